package network

import (
	"corral/core/internal/netfile"
	"corral/core/internal/netjson"
	"corral/internal/textfile"
)

// A format is a kind of file with its reader.
type format struct {
	name string
	read func([]byte, *netfile.Reading) ([]netfile.Layer, error)
}

// detect tells the format from the content, and returns what its reader takes.
func detect(data []byte) (format, []byte, error) {
	text, err := textfile.Decode(data)
	return format{"network JSON", netjson.Read}, text, err
}
