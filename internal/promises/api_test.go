package promises

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"corral/internal/testkit"
)

// listing returns the lines of a file in testdata, which is never rewritten.
func listing(t *testing.T, name string) []string {
	t.Helper()
	text, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(strings.ReplaceAll(string(text), "\r", "")), "\n")
}

// goList returns the lines that go list prints in the module's root.
func goList(t *testing.T, args ...string) []string {
	t.Helper()
	list := exec.Command(testkit.Program(t, "go"), append([]string{"list"}, args...)...)
	list.Dir, list.Stderr = testkit.Root(), t.Output()
	out, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

func TestGoAPIOfRelease1(t *testing.T) {
	now := features(t, "corral/core/check", "corral/core/cis", "corral/core/control", "corral/core/network", "corral/core/problem", "corral/examples")
	for _, feature := range listing(t, "release1-api.txt") {
		if !slices.Contains(now, feature) {
			t.Errorf("gone or changed: %s", feature)
		}
	}
}

// features lists what a program can rely on in the packages, a line each, as the
// api folder of Go itself does. A type that has moved goes by the name of its alias.
func features(t *testing.T, paths ...string) (lines []string) {
	files := map[string]string{}
	for _, line := range goList(t, append([]string{"-export", "-f", "{{.ImportPath}} {{.Export}}"}, paths...)...) {
		path, file, _ := strings.Cut(line, " ")
		files[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(files[path]) })
	var moved [][2]string
	for _, path := range paths {
		pkg, err := compiled.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			object := pkg.Scope().Lookup(name)
			if !object.Exported() {
				continue
			}
			if alias, ok := object.(*types.TypeName); ok && alias.IsAlias() {
				moved = append(moved, [2]string{spell(types.Unalias(alias.Type())), pkg.Name() + "." + name})
			}
			for _, fact := range describe(object) {
				lines = append(lines, pkg.Name()+"."+name+fact)
			}
		}
	}
	for i, line := range lines {
		name, fact, _ := strings.Cut(line, " ")
		for _, move := range moved {
			fact = strings.ReplaceAll(fact, move[0], move[1])
		}
		lines[i] = name + " " + fact
	}
	return lines
}

func describe(object types.Object) (facts []string) {
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf(" const %s = %s", spell(object.Type()), object.Val().ExactString())}
	case *types.Var:
		return []string{" var " + spell(object.Type())}
	case *types.Func:
		return []string{" " + spell(object.Type())}
	}
	named := object.Type()
	if fields, ok := named.Underlying().(*types.Struct); ok {
		facts = append(facts, " type struct")
		for field := range fields.Fields() {
			if field.Exported() {
				facts = append(facts, "."+field.Name()+" field "+spell(field.Type()))
			}
		}
	} else {
		facts = append(facts, " type "+spell(named.Underlying()))
	}
	if types.Comparable(named) {
		facts = append(facts, " is comparable")
	}
	for kind, receiver := range map[string]types.Type{"value": named, "pointer": types.NewPointer(named)} {
		for method := range types.NewMethodSet(receiver).Methods() {
			if method.Obj().Exported() {
				facts = append(facts, "."+method.Obj().Name()+" on "+kind+" "+spell(method.Type()))
			}
		}
	}
	return facts
}

// spell writes a type, and a function without the names of its parameters.
func spell(t types.Type) string {
	if f, ok := t.(*types.Signature); ok {
		unnamed := func(tuple *types.Tuple) *types.Tuple {
			var vars []*types.Var
			for v := range tuple.Variables() {
				vars = append(vars, types.NewParam(token.NoPos, nil, "", v.Type()))
			}
			return types.NewTuple(vars...)
		}
		t = types.NewSignatureType(nil, nil, nil, unnamed(f.Params()), unnamed(f.Results()), f.Variadic())
	}
	return types.TypeString(t, (*types.Package).Name)
}
