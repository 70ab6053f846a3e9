package filter

// A polyhedron is a list of faces, given by its last, with its control nearest
// to the desired one and that control's squared distance.
type polyhedron struct {
	last     int
	nearest  vector
	distance float64
}

// A queue is a heap of polyhedra, the nearest first.
type queue []polyhedron

func (q queue) Len() int           { return len(q) }
func (q queue) Less(i, j int) bool { return q[i].distance < q[j].distance }
func (q queue) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *queue) Push(p any)        { *q = append(*q, p.(polyhedron)) }

func (q *queue) Pop() any {
	last := len(*q) - 1
	p := (*q)[last]
	*q = (*q)[:last]
	return p
}
