package expr

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"
)

// spell writes a tree with every bracket, in a way that parses to the same tree.
func spell(n *Node) string {
	var args []string
	for _, arg := range n.Args {
		args = append(args, spell(arg))
	}
	switch {
	case n.Kind == Number:
		return fmt.Sprint(n.Value)
	case n.Kind == Name:
		return n.Name
	case n.Kind == Output:
		return fmt.Sprintf("%s(%s)[%d]", n.Name, strings.Join(args, ","), n.Index)
	case n.Name == "neg":
		return "(-" + args[0] + ")"
	case len(n.Name) == 1:
		return "(" + args[0] + n.Name + args[1] + ")"
	}
	return n.Name + "(" + strings.Join(args, ",") + ")"
}

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"1/2":                       "(1/2)",
		"a - b - c + d":             "(((a-b)-c)+d)",
		"a/b/c*d + e":               "((((a/b)/c)*d)+e)",
		"-x^2":                      "(-pow(x,2))",
		"-2**2":                     "(-pow(2,2))",
		"(-2)^2":                    "pow(-2,2)",
		"a^b^c":                     "pow(a,pow(b,c))",
		"a^-2*b":                    "(pow(a,-2)*b)",
		"a*-b - +c":                 "((a*(-b))-c)",
		"1e-3 + .5E+1 + 2. + 1e2*e": "(((0.001+5)+2)+(100*e))",
		"in*not + let/min":          "((in*not)+(let/min))",
		"θ̇ − 2·x₁\u00a0×\n速度":      "(θ̇-((2*x₁)*速度))",
		"min(a, b, c, d)":           "min(min(min(a,b),c),d)",
		"clip(atan2(y, x), -1, 1)":  "clip(atan2(y,x),-1,1)",
		"-net(sin(a), b)[1]^2":      "(-pow(net(sin(a),b)[1],2))",
	} {
		if n, err := Parse(text); err != nil || spell(n) != want {
			t.Errorf("%s: expected %s, got %+v, %v", text, want, n, err)
		}
	}
}

func TestParseCondition(t *testing.T) {
	for _, text := range []string{"a + 1 <= b", "b >= a + 1", "a+1≤b", "b ≥ a+1"} {
		if lesser, greater, err := ParseCondition(text); err != nil || spell(lesser) != "(a+1)" || spell(greater) != "b" {
			t.Errorf("%s: got %+v, %+v, %v", text, lesser, greater, err)
		}
	}
	for text, want := range map[string]string{
		"a < b":       "column 3: expected an operator, <= or >=",
		"a":           "column 2: expected an operator, <= or >=, found the end",
		"0 <= a <= 1": "column 8: expected one comparison",
	} {
		if _, _, err := ParseCondition(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s: expected %q, got %v", text, want, err)
		}
	}
}

func TestMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"":                           "column 1: expected a number, a name",
		"θ + ":                       "column 5: expected a number, a name",
		"2x":                         `column 2: expected an operator, found "x"`,
		"(a + b":                     `column 7: expected an operator or ")", found the end`,
		"0,5*a":                      `column 2: expected an operator, found "," (a number has a decimal point`,
		"np.sin(a)":                  `column 3: expected an operator, found "." (write sin`,
		"1 + sinn(a)":                `column 5: unknown function "sinn"`,
		"neg(a)":                     `column 1: unknown function "neg"`,
		"sin(a, b)":                  "column 1: expected one argument for sin, found 2",
		"max(a)":                     "column 1: expected two arguments for max, found 1",
		"sin(a)[0]":                  `column 7: expected an operator, found "["`,
		"net(a)[-1]":                 "column 8: expected the number of an output",
		"net(a)[0.5]":                "column 8: expected the number of an output",
		"1e999":                      "column 1: expected a number within",
		"a <= b":                     "column 3: expected an operator",
		strings.Repeat("(", 100):     "column 65: the expression is nested deeper",
		strings.Repeat("-", 100):     "column 65: the expression is nested deeper",
		strings.Repeat("a+", 10_001): "column 20001: the expression is longer",
	} {
		if _, err := Parse(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.20s: expected %q, got %v", text, want, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("-a^2 + net(sin(θ), 1e-3)[1]/min(a, b, 2)")
	f.Fuzz(func(t *testing.T, text string) {
		n, err := Parse(text)
		if err != nil {
			if e, ok := errors.AsType[*Error](err); !ok || e.Column < 1 || e.Column > utf8.RuneCountInString(text)+1 {
				t.Fatalf("the error has no place in the text: %v", err)
			}
			return
		}
		// More brackets may pass a limit, but must never change the tree.
		if again, err := Parse(spell(n)); err == nil && spell(again) != spell(n) {
			t.Fatalf("%s became %s", spell(n), spell(again))
		}
	})
}
