package runform

import (
	"strings"
	"testing"

	"corral/internal/fit/logfile"
)

func TestALogNamesOnlyWhatHasNoName(t *testing.T) {
	for _, c := range []struct{ header, typed, want string }{
		{"time,heat (K),power", "", "heat K power"},
		{"torque,time,angle", "", "angle  torque"},
		{"time,heat,power", "room", "room  u1"},
		{"time,u1,x1", "", "x1  u1"},
		{"heat,damp,power", "", "x1  u1"},
	} {
		log, err := logfile.Read(strings.NewReader(c.header + "\n1,1,1\n2,2,2\n3,3,3\n"))
		if err != nil {
			t.Fatal(err)
		}
		f := sent(New(nil), file("lift.json", lift))
		if c.typed != "" {
			f.Values.Set("states[0].name", c.typed)
		}
		f.NameAsIn(log)
		if got := f.Get("states[0].name") + " " + f.Get("states[0].unit") + " " + f.Get("controls[0].name"); got != c.want {
			t.Errorf("%s gives %q, want %q", c.header, got, c.want)
		}
	}
}
