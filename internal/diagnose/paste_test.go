package diagnose

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestPastedNumbers(t *testing.T) {
	for _, text := range []string{
		"0.5, -2, 1250", "0.5,-2,1250", "[0.5, -2.0, 1250.0]", "(.5 −2 1.25e3)", "0.5\t-2\t1250\r\n", "0.5\n-2\n1250",
		"[ 5.00e-01 -2.00e+00\n  1.25e+03]",
		"array([[ 5.00e-01, -2.00e+00,  1.25e+03]], dtype=float32)",
		"[np.float64(0.5), np.float64(-2.0), np.float32(1250.)]",
		"x_mean = tensor([ 5.0000e-01, -2.0000e+00,  1.2500e+03], device='cuda:0',\n  dtype=torch.float64, grad_fn=<MeanBackward1>)",
		"Parameter containing:\ntensor([0.5, -2., 1250.], requires_grad=True)",
		"Out[12]: Array([0.5, -2., 1250.], dtype=float32)",
		"<tf.Tensor: shape=(1, 3), dtype=float32, numpy=array([[0.5, -2., 1250.]], dtype=float32)>",
		"tf.Tensor([0.5 -2. 1250.], shape=(3,), dtype=float32)",
		"x1      0.5\nrate 2  -2.0\nforce   1250.0\ndtype: float64",
		"0   0.5\n1  -2.0\n2   1250.0\nName: mean, dtype: float64",
		"{'x1': 0.5, 'x2': -2, 'u': 1250}",
		"mu =\n\n   1.0e+03 *\n\n  Columns 1 through 2\n\n    0.0005   -0.0020\n\n  Column 3\n\n    1.2500",
		"0,5\t-2\t1250", "0,5; -2,0; 1,25E+03", "0,5\n-2\n1250", `"0,5" "-2" "1250"`,
		"mean\t0.5\t-2\t1250", "mean,0.5,-2,1250", "mean: 0.5 -2 1250", "x1\tx2\tu\n0.5\t-2\t1250", "x\t0,5\nv\t-2\nu\t1250",
	} {
		if got, err := ParseNumbers(text); err != nil || !slices.Equal(got, []float64{0.5, -2, 1250}) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		" \n":                           "[] <nil>",
		"1,2":                           "[1 2] <nil>",
		"[1, 2, ..., 9]":                "leaves numbers out",
		"nan 1 2":                       `found "nan"`,
		"1 2 three":                     `found "three"`,
		"0,05,1,5":                      "decimal commas",
		"1,250.5\t2":                    "thousands",
		"0,5, 1,5":                      "decimal commas",
		strings.Repeat("1 ", maxPasted): "at most 64 KiB",
	} {
		if got := fmt.Sprintln(ParseNumbers(text)); !strings.Contains(got, want) {
			t.Errorf("%.20q: got %s, want %s", text, got, want)
		}
	}
}

func FuzzParseNumbers(f *testing.F) {
	f.Add("tensor([ 5.0e-01, -2], dtype=torch.float64)")
	f.Fuzz(func(t *testing.T, text string) {
		if numbers, err := ParseNumbers(text); err == nil {
			if again, err := ParseNumbers(fmt.Sprint(numbers)); len(text) < 1000 && !slices.Equal(again, numbers) {
				t.Errorf("%v became %v, %v", numbers, again, err)
			}
		}
	})
}
