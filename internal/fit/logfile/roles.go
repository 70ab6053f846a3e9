package logfile

import (
	"math"
	"slices"
	"strings"
)

// A Role is what a column is used as.
type Role string

// The roles.
const (
	Unused  Role = "unused"
	State   Role = "state"
	Control Role = "control"
	Episode Role = "episode"
	Time    Role = "time"
)

// The folded names that suggest a role.
var (
	timeName = pattern(`^((elapsed|sim|up|run|rel|abs|log|date|_*)time(stamp)?|(.*\.)?stamp|elapsed|clock|tout|tsim|xvalue|zeit|temps|tiempo)([./]?(in)?(n|u|μ|m|nano|micro|milli)?(s|secs?|seconds)|[./]?(mins?|minutes|h|hrs?|hours|days))?$|` +
		`^(seconds|secs?|millis|micros)$`)
	// A looser name is taken for the time only if its column runs like a clock.
	looseTimeName = pattern(`time|stamp|clock|elapsed|tick|^t$`)
	episodeName   = pattern(`^(episode|ep|run|trial|traj|trajectory|rollout|experiment)(id|no|nr|number|index)?$`)
	controlName   = pattern(`^[ua]\d*$|control|ctrl|cmd|command|input|action|torque|force|effort|thrust|throttle|steer|brake|pwm|duty`)
	counterName   = pattern(`^(step|k|i|n|index|row|sample|id|reward|done|column1)$|stamp|\.seq$`)
)

// Suggest returns, for each column, the role that its name and cells suggest.
// It is for filling in a form that the user then corrects.
func (t *Table) Suggest() []Role { return t.suggest(nil) }

// suggest takes neither the time nor the episode from the columns that are taken.
func (t *Table) suggest(taken []int) []Role {
	roles, time := make([]Role, len(t.Columns)), t.findTime(taken)
	for i, c := range t.Columns {
		name := fold(c.Name)
		switch {
		case i == time:
			roles[i] = Time
		case episodeName().MatchString(name) && !slices.Contains(roles, Episode) && !slices.Contains(taken, i):
			roles[i] = Episode
		case !isNumber(t.Example(i)) || t.header != nil && counterName().MatchString(name):
			roles[i] = Unused
		case controlName().MatchString(name):
			roles[i] = Control
		default:
			roles[i] = State
		}
	}
	return roles
}

// findTime returns the column that is most like a clock, by its header and its first rows, or -1.
func (t *Table) findTime(taken []int) int {
	best, bestScore := -1, 0.0
	for i := range t.Columns {
		if score := t.timeScore(i); score > bestScore+0.05 && !slices.Contains(taken, i) {
			best, bestScore = i, score
		}
	}
	return best
}

// timeScore is 0 for a column that is no clock. It is higher for a plain name
// than for a loose one, and for a fine clock than for a coarse one.
func (t *Table) timeScore(column int) float64 {
	c := t.Columns[column]
	_, spelled := parseTime(t.Example(column))
	name, hasUnit := fold(c.Name), secondsIn(namedUnit(c)) > 0
	plain := timeName().MatchString(name)
	loose := spelled || hasUnit || looseTimeName().MatchString(name) && (c.Unit == "" || name != "t")
	if !plain && !loose {
		return 0
	}
	rows := slices.DeleteFunc(slices.Clone(t.rows[:min(len(t.rows), lookAhead)]), func(r row) bool { return !isValue(r.cell(column)) })
	clock, _ := t.readClock(rows, column) // a bad cell is reported once the column is chosen
	var up, down float64
	for i := 1; i < len(clock.times); i++ {
		if clock.times[i] > clock.times[i-1] {
			up++
		} else if clock.times[i] < clock.times[i-1] {
			down++
		}
	}
	advancing := math.Abs(up-down) / float64(max(len(rows), 1))
	switch {
	case plain:
		return 0.5 + advancing
	case len(clock.times) == 0:
		return 0
	case up+down == 0 && name != "t", min(up, down) > 0.25*max(up, down) && (name != "t" || clock.times[0] != 0):
		return 0
	case !spelled && advancing < 0.5 && !looseTimeName().MatchString(name):
		return 0 // such as a pulse's width
	case c.Unit == "" && !spelled && mayBeTemperature(c.Name, t.Columns):
		// Such a column is the time only if it starts from zero, as no temperature is likely to.
		if step := typicalStep(clock.times); math.Abs(clock.times[0]) > slack*step || advancing < 0.5 {
			return 0
		}
		return advancing // less than any other clock
	}
	return 0.1 + advancing
}

// mayBeTemperature reports whether a name is such as T or Ts, in a header that has small letters too.
func mayBeTemperature(name string, all []Column) bool {
	return name[0] == 'T' && len(fold(name)) <= 2 && slices.ContainsFunc(all, func(c Column) bool { return c.Name != strings.ToUpper(c.Name) })
}
