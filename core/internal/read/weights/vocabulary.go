package weights

import (
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
)

// A vocabulary is words with spaces round them. One that ends in * stands for all that start so.
type vocabulary string

// What people call the things that they save beside a network.
const (
	// logs are containers that hold a record of training, and no part of a model.
	logs vocabulary = " optimizer* optimiser* scheduler* callbacks loops history histories metrics rng losses "
	// configs are containers of settings. What they say is said of the network beside them.
	configs vocabulary = " hyper* hparams parameters params config* cfg conf args kwargs options opts settings meta metadata info model net network nn mlp arch* attrs policy "
	// training is never about the forward pass, whatever else the name says.
	training vocabulary = " loss* cost* reward* return* err error* mse rmse mae nll grad grads gradient* lr learning decay epoch* episode* iter* steps batch* seed* " +
		"noise init* entropy dim dims size sizes shape* count num names label* date path dir file* elite* spectral "
	// harmless is not about the forward pass, unless the name also has a word of scaling.
	harmless vocabulary = " step dt ts time* timestep* period freq* hz rate duration elapsed best score* acc accuracy r val valid* test train* perf* metric " +
		"equilibri* version momentum dropout tol* patience reg regulari* penalty lambda wd l eps n nb number width* depth hidden layers neurons units structure topology arch* "
	// scaling suggests that the data is scaled, or that the network is more than a chain.
	scaling vocabulary = " mean* avg average std* scal* norm* unnorm* denorm* standardi* whiten* offset* shift* gain* slope* leak* mu sigma var variance " +
		"center* centre* rms squash* residual* skip* shortcut* activation* nonlinear* "
	// limits suggest the same outside a container of settings, where an algorithm has many.
	limits vocabulary = " min max xmin xmax ymin ymax umin umax minimum maximum lo low lower hi high upper lb ub bound* limit* range* clip* clamp* factor* multiplier* alpha beta "
	// transformers are the classes of objects that change the data.
	transformers vocabulary = " scaler* normal* standardi* transformer pipeline pca features mean "
	// skips are the names of layers with a connection round them.
	skips vocabulary = " res resnet* resblock* residual* skip* shortcut* "
	// idle are the names of modules that do nothing in a trained network's forward pass.
	idle vocabulary = " drop* do dp flat* identity loss* criterion crit mse mae metric* acc accuracy "

	activationWords vocabulary = " act acts activ activation* actfn actfun* actv nonlin* transfer "
	slopeWords      vocabulary = " slope leak leakiness alpha "
	// fillers add nothing to a name such as "activation_fn" or "leaky_relu_negative_slope".
	fillers    vocabulary = " act activation fn fns fcn fcns fun func funcs function functions type name names cls class list hidden negative neg leaky relu lrelu elu non linearity "
	firstWords vocabulary = " in input* first pre squash* "
	lastWords  vocabulary = " out output last final head "
)

func (v vocabulary) has(word string) bool {
	for known := range strings.FieldsSeq(string(v)) {
		if stem, open := strings.CutSuffix(known, "*"); word == stem || open && strings.HasPrefix(word, stem) {
			return true
		}
	}
	return false
}

func (v vocabulary) in(name string) bool { return slices.ContainsFunc(words(name), v.has) }

// words splits a name at separators, digits and changes of case, and lowers it.
func words(name string) []string {
	all := word().FindAllString(name, -1)
	for i := range all {
		all[i] = strings.ToLower(all[i])
	}
	return all
}

// spelt returns the words of a name with dots between them, so that "Net.fc_1" and "net_fc1" are one.
func spelt(name string) string { return strings.Join(words(name), ".") }

// key returns the last part of a name that is not the place in a list.
func key(name string) string {
	name = strings.TrimRight(name, ".0123456789")
	return name[strings.LastIndexAny(name, "./")+1:]
}

// inLog reports whether a name lies in a record of training.
func inLog(name string) bool { return logs.in(parent(name)) }

// activationNamed returns the activation that a text names, as in "relu" or "torch.nn.Tanh()".
func activationNamed(text string) (string, bool) {
	if text == "" {
		return netfile.Linear, true
	}
	return netfile.ActivationName(strings.TrimRight(text[strings.LastIndexAny(text, ".@")+1:], "()'>"))
}
