package onnx

import (
	"math"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

// An operator computes a node's output, or sets n.out where there are several.
type operator struct {
	inputs int // how many are required
	run    func(n *node) (*tensor, error)
}

// operators is filled in by init, since If refers back to it.
var operators map[string]operator

func init() {
	operators = map[string]operator{
		"Gemm":               {2, gemm},
		"MatMul":             {2, func(n *node) (*tensor, error) { return n.matMul(n.in[0], n.in[1]) }},
		"Conv":               {2, conv},
		"BatchNormalization": {5, batchNormalization},
		"ReduceSum":          {1, reduce},
		"ReduceMean":         {1, reduce},

		"ai.onnx.ml.Scaler":                {1, scaler},
		"ai.onnx.ml.LinearRegressor":       {1, linearRegressor},
		"ai.onnx.ml.ArrayFeatureExtractor": {2, func(n *node) (*tensor, error) { return n.gather(-1, []int{n.in[1].size()}) }},

		"Add":  {2, fold((*circuit.Circuit).Add)},
		"Sub":  {2, fold((*circuit.Circuit).Sub)},
		"Sum":  {1, fold((*circuit.Circuit).Add)},
		"Max":  {1, fold((*circuit.Circuit).Max)},
		"Min":  {1, fold((*circuit.Circuit).Min)},
		"Mean": {1, mean},
		"Mul":  {2, mul},
		"Div":  {2, div},
		"Pow":  {2, pow},
		"Neg":  {1, func(n *node) (*tensor, error) { return n.scaled(n.in[0], -1) }},

		"Relu":        {1, activation(netfile.ReLU)},
		"Tanh":        {1, activation(netfile.Tanh)},
		"Sigmoid":     {1, activation(netfile.Sigmoid)},
		"LeakyRelu":   {1, activation(netfile.LeakyReLU)},
		"PRelu":       {2, prelu},
		"Abs":         {1, abs},
		"Clip":        {1, clip},
		"HardSigmoid": {1, hardSigmoid},

		"Identity": {1, func(n *node) (*tensor, error) { return n.in[0], nil }},
		"Dropout":  {1, dropout},
		"Cast":     {1, cast},
		"CastLike": {2, castLike},

		"Reshape":   {1, reshape},
		"Flatten":   {1, flatten},
		"Squeeze":   {1, squeeze},
		"Unsqueeze": {1, unsqueeze},
		"Transpose": {1, transpose},
		"Expand":    {2, expand},
		"Tile":      {2, tile},
		"Concat":    {1, concat},
		"Slice":     {1, slice},
		"Split":     {1, split},
		"Gather":    {2, func(n *node) (*tensor, error) { return n.gather(n.int("axis", 0), n.in[1].shape) }},
		"ScatterND": {3, scatterND},

		"Constant":        {0, constant},
		"ConstantOfShape": {1, constantOfShape},
		"Shape":           {1, shapeOf},
		"Size":            {1, func(n *node) (*tensor, error) { return integers([]int{n.in[0].size()}).reshaped(), nil }},
		"Range":           {3, rangeOf},
		"Where":           {3, where},
		"If":              {1, branch},

		"Sqrt":       {1, ofConstants(func(x []float64) float64 { return math.Sqrt(x[0]) })},
		"Exp":        {1, ofConstants(func(x []float64) float64 { return math.Exp(x[0]) })},
		"Reciprocal": {1, ofConstants(func(x []float64) float64 { return 1 / x[0] })},
		"Not":        {1, ofConstants(func(x []float64) float64 { return truth(x[0] == 0) })},
		"Equal":      {2, ofConstants(func(x []float64) float64 { return truth(x[0] == x[1]) })},
		"Less":       {2, ofConstants(func(x []float64) float64 { return truth(x[0] < x[1]) })},
		"Greater":    {2, ofConstants(func(x []float64) float64 { return truth(x[0] > x[1]) })},
	}
}
