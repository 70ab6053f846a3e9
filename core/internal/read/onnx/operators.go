package onnx

import (
	"cmp"
	"math"
	"sync"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

// An operator computes a node's output, or sets n.out where there are several.
type operator struct {
	inputs int // how many are required
	run    func(n *node) (*tensor, error)
}

// operators returns the table of operators. It is built when a file first needs it.
var operators func() map[string]operator

func init() { operators = sync.OnceValue(operatorTable) } // not in the declaration, since If refers back to it

func operatorTable() map[string]operator {
	return map[string]operator{
		"Gemm":               {2, gemm},
		"MatMul":             {2, func(n *node) (*tensor, error) { return n.matMul(n.in[0], n.in[1]) }},
		"Conv":               {2, conv},
		"BatchNormalization": {5, batchNormalization},
		"Einsum":             {1, einsum},
		"LayerNormalization": {2, normalisation(true)},
		"RMSNormalization":   {2, normalisation(false)},

		"ReduceSum":       {1, reduce(sum)},
		"ReduceMean":      {1, reduce(average)},
		"ReduceSumSquare": {1, reduce(sumOfSquares)},
		"ReduceL2":        {1, reduce(length)},
		"ReduceProd":      {1, reduce(pairwise((*circuit.Circuit).Mul, 1))},
		"ReduceMax":       {1, reduce(pairwise((*circuit.Circuit).Max, math.Inf(-1)))},
		"ReduceMin":       {1, reduce(pairwise((*circuit.Circuit).Min, math.Inf(1)))},

		"ai.onnx.ml.Scaler":                {1, scaler},
		"ai.onnx.ml.LinearRegressor":       {1, linearRegressor},
		"ai.onnx.ml.ArrayFeatureExtractor": {2, func(n *node) (*tensor, error) { return n.gather(-1, []int{n.in[1].size()}) }},

		"Add":  {2, fold((*circuit.Circuit).Add)},
		"Sub":  {2, fold((*circuit.Circuit).Sub)},
		"Sum":  {1, fold((*circuit.Circuit).Add)},
		"Max":  {1, fold((*circuit.Circuit).Max)},
		"Min":  {1, fold((*circuit.Circuit).Min)},
		"Mean": {1, mean},
		"Mul":  {2, fold((*circuit.Circuit).Mul)},
		"Div":  {2, div},
		"Pow":  {2, pow},
		"Neg":  {1, func(n *node) (*tensor, error) { return n.scaled(n.in[0], -1) }},

		"Relu":          {1, activation(netfile.ReLU)},
		"Tanh":          {1, activation(netfile.Tanh)},
		"Sigmoid":       {1, activation(netfile.Sigmoid)},
		"Softplus":      {1, activation(netfile.Softplus)},
		"LeakyRelu":     {1, sloped(netfile.LeakyReLU, 0.01)},
		"Elu":           {1, sloped(netfile.ELU, 1)},
		"Gelu":          {1, gelu},
		"PRelu":         {2, prelu},
		"Clip":          {1, clip},
		"Selu":          {1, unary(selu)},
		"Celu":          {1, unary(func(n *node, x expr) expr { return n.CELU(x, n.float("alpha", 1)) })},
		"Swish":         {1, unary(func(n *node, x expr) expr { return n.Mul(x, n.Apply(netfile.Sigmoid, n.Scale(x, n.float("alpha", 1)))) })},
		"Abs":           {1, unary(func(n *node, x expr) expr { return n.PReLU(x, -1) })},
		"HardSigmoid":   {1, unary(func(n *node, x expr) expr { return n.HardSigmoid(x, n.float("alpha", 0.2), n.float("beta", 0.5)) })},
		"HardSwish":     {1, unary((*node).HardSwish)},
		"Mish":          {1, unary((*node).Mish)},
		"Softsign":      {1, unary((*node).Softsign)},
		builtActivation: {2, builtActivate},

		"Sin":        {1, activation(netfile.Sin)},
		"Cos":        {1, activation(netfile.Cos)},
		"Tan":        {1, activation(netfile.Tan)},
		"Atan":       {1, activation(netfile.Atan)},
		"Exp":        {1, activation(netfile.Exp)},
		"Sqrt":       {1, activation(netfile.Sqrt)},
		"Sinh":       {1, hyperbolic(-1)},
		"Cosh":       {1, hyperbolic(1)},
		"Log":        {1, unary((*node).Log)},
		"Erf":        {1, unary((*node).Erf)},
		"Reciprocal": {1, unary(func(n *node, x expr) expr { return n.Div(circuit.Constant(1), x) })},

		"Identity": {1, func(n *node) (*tensor, error) { return n.in[0], nil }},
		"Dropout":  {1, dropout},
		"Cast":     {1, func(n *node) (*tensor, error) { return n.cast(n.int("to", 0)) }},
		"CastLike": {2, func(n *node) (*tensor, error) { return n.cast(cmp.Or(n.in[1].element, float32Type)) }},

		"Reshape":   {1, reshape},
		"Flatten":   {1, flatten},
		"Squeeze":   {1, squeeze},
		"Unsqueeze": {1, unsqueeze},
		"Transpose": {1, transpose},
		"Expand":    {2, expand},
		"Tile":      {2, tile},
		"Concat":    {1, concat},
		"Pad":       {1, pad},
		"Slice":     {1, slice},
		"Split":     {1, split},
		"Gather":    {2, func(n *node) (*tensor, error) { return n.gather(n.int("axis", 0), n.in[1].shape) }},

		"ScatterND":       {3, scatterND},
		"ScatterElements": {3, scatterElements},

		"SequenceConstruct":  {1, func(n *node) (*tensor, error) { return n.sequence(n.operands()) }},
		"SequenceAt":         {2, sequenceAt},
		"SequenceMap":        {1, sequenceMap},
		"ConcatFromSequence": {1, concatFromSequence},

		"Constant":        {0, constant},
		"ConstantOfShape": {1, constantOfShape},
		"Shape":           {1, shapeOf},
		"Size":            {1, func(n *node) (*tensor, error) { return integers([]int{n.in[0].size()}).reshaped(), nil }},
		"Range":           {3, rangeOf},
		"Where":           {3, where},
		"If":              {1, branch},

		"Greater":        {2, compare(false, false)},
		"GreaterOrEqual": {2, compare(false, true)},
		"Less":           {2, compare(true, false)},
		"LessOrEqual":    {2, compare(true, true)},
		"Not":            {1, unary(func(n *node, x expr) expr { return n.Sub(circuit.Constant(1), x) })},
		"Equal":          {2, boolean(ofConstants(func(x []float64) float64 { return truth(x[0] == x[1]) }))},
		"IsNaN":          {1, boolean(unary(func(_ *node, x expr) expr { return circuit.Constant(truth(math.IsNaN(number(x)))) }))},
		"And":            {2, ofConstants(func(x []float64) float64 { return min(x[0], x[1]) })},
		"Or":             {2, ofConstants(func(x []float64) float64 { return max(x[0], x[1]) })},
		"Floor":          {1, ofConstants(func(x []float64) float64 { return math.Floor(x[0]) })},
		"Ceil":           {1, ofConstants(func(x []float64) float64 { return math.Ceil(x[0]) })},
		"Mod":            {2, mod},
	}
}
