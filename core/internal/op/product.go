package op

// Product is a·b.
var Product = &Pair{
	Name: "product", Code: [3]string{"a * b", "b", "a"},
	Eval: func(a, b float64) (value, byA, byB float64) { return a * b, b, a },
	plane: func(a, b Ball) Plane {
		return Plane{a.Centre * b.Centre, b.Centre, a.Centre, a.Radius * b.Radius}
	},
	bounds: func(a, b Ball) (least, most float64) {
		aLo, aHi, bLo, bHi := a.Centre-a.Radius, a.Centre+a.Radius, b.Centre-b.Radius, b.Centre+b.Radius
		return min(aLo*bLo, aLo*bHi, aHi*bLo, aHi*bHi), max(aLo*bLo, aLo*bHi, aHi*bLo, aHi*bHi)
	},
}
