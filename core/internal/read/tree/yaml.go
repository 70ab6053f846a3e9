package tree

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

func parseYAML(text []byte) (*node, error) {
	if len(text) > maxYAMLBytes {
		return nil, fmt.Errorf("the file is larger than the limit of %d MiB for YAML: keep the network in a file of its own, or write JSON", maxYAMLBytes>>20)
	}
	// Text copied from a page often has no-break spaces where YAML needs plain ones.
	text = noBreakSpaces().ReplaceAllFunc(text, func(spaces []byte) []byte {
		return bytes.ReplaceAll(spaces, []byte("\u00a0"), []byte(" "))
	})
	root := new(node)
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return root, nil
		} else if err != nil {
			return nil, yamlError(err, text)
		}
		n, err := new(yamlWalker).value(document.Content[0], 0)
		switch {
		case err != nil:
			return nil, err
		case n.kind == null:
		case root.kind != null:
			return nil, &Error{Line: n.line, Message: "expected one YAML document, found a second"}
		default:
			root = n
		}
	}
}

var (
	noBreakSpaces = pattern(`(?m)(^[ \x{a0}]*-?|:)[ \x{a0}]*\x{a0}`)
	yamlMessage   = pattern(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)$`)
)

func yamlError(err error, text []byte) error {
	parts := yamlMessage().FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1])
	message := "not valid YAML: " + parts[2]
	if bytes.Contains(text, []byte("\n\t")) {
		message += " (YAML is indented with spaces, never tabs)"
	}
	return &Error{Line: max(line, 1), Message: message}
}

// A yamlWalker copies a document with its aliases expanded, within the limits.
type yamlWalker struct{ nodes int }

func (w *yamlWalker) value(y *yaml.Node, depth int) (*node, error) {
	const bytesPerNode = 64 // so that aliases of one long text count too
	if w.nodes += 1 + len(y.Value)/bytesPerNode; w.nodes > maxNodes {
		return nil, errTooMany
	}
	if depth > maxDepth {
		return nil, &Error{Line: y.Line, Message: errTooDeep.Error()}
	}
	n := &node{line: y.Line}
	switch y.Kind {
	case yaml.AliasNode:
		return w.value(y.Alias, depth+1)
	case yaml.SequenceNode:
		n.kind = list
	case yaml.MappingNode:
		n.kind = mapping
	default:
		if y.ShortTag() != "!!null" {
			n.kind, n.text = scalar, y.Value
		}
	}
	for _, child := range y.Content {
		item, err := w.value(child, depth+1)
		if err != nil {
			return nil, err
		}
		n.items = append(n.items, item)
	}
	if n.kind == mapping {
		n.merge()
	}
	return n, nil
}

// merge replaces the key "<<" with those entries of its mappings that n lacks.
func (n *node) merge() {
	var own, sources []*node
	has := map[string]bool{}
	for entry := range slices.Chunk(n.items, 2) {
		switch key, value := entry[0], entry[1]; {
		case key.text == "<<" && value.kind == mapping:
			sources = append(sources, value)
		case key.text == "<<" && value.kind == list && !slices.ContainsFunc(value.items, func(m *node) bool { return m.kind != mapping }):
			sources = append(sources, value.items...)
		default:
			own, has[strings.ToLower(key.text)] = append(own, entry...), true
		}
	}
	for _, source := range sources {
		for entry := range slices.Chunk(source.items, 2) {
			if key := strings.ToLower(entry[0].text); !has[key] {
				own, has[key] = append(own, entry...), true
			}
		}
	}
	n.items = own
}
