package sklearn

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/numpy"
	"corral/core/internal/read/pickle"
	"corral/core/internal/read/weights"
)

// ReadPickle reads what pickle.dump or joblib.dump writes: a model of
// scikit-learn's, or arrays. For a model of another library, it says how to save that.
func ReadPickle(data []byte, r *netfile.Reading) ([]netfile.Layer, error) {
	root, err := numpy.Unpickle(data)
	if err != nil {
		return nil, err
	}
	var names []string
	var models []*pickle.Object
	c := numpy.Collector{Bag: weights.Bag{Advice: numpy.Advice}}
	c.Foreign = func(name string, o *pickle.Object) (bool, error) {
		switch library, _, _ := strings.Cut(string(o.Class), "."); {
		case library == "torch":
			return true, netfile.Refuse(errors.New("this is a plain pickle of PyTorch objects"), `Save it again: torch.save(model, "model.pt")`)
		case library == "keras" || library == "tf_keras":
			return true, netfile.Refuse(errors.New("this is a pickled Keras model"), `Save it again: model.save("model.keras")`)
		case IsModel(o) || name == "" && library == "sklearn":
			names, models = append(names, name), append(models, o)
			return true, nil
		}
		return false, nil
	}
	if err := c.Collect("", root); err != nil {
		return nil, err
	}
	if len(models) == 0 {
		return c.Bag.Read(r)
	}
	chosen := 0
	if len(models) > 1 {
		if r.Use("select"); netfile.Match(names, r.Select) == "" {
			return nil, netfile.Ask("select", names, "the file holds several models")
		}
		chosen = slices.Index(names, netfile.Match(names, r.Select))
	}
	if !IsModel(models[chosen]) {
		return nil, fmt.Errorf("the file holds a %s alone, and no model", estimator{models[chosen]})
	}
	layers, err := Read(models[chosen], r)
	if err != nil {
		return nil, err
	}
	return layers, c.Bag.Beside(layers, r)
}
