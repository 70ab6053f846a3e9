package cis

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
)

// engine names the encodings and the decisions of this package and those below
// it. Change it with either: a checkpoint or a batch from another engine would
// give a set that depends on where it was computed.
const engine = "corral-engine-2"

// seal encodes v with the engine's name and a checksum.
func seal(v any) []byte {
	out := bytes.NewBufferString(engine)
	if err := gob.NewEncoder(out).Encode(v); err != nil {
		panic(err) // only a type that gob cannot encode fails here
	}
	return binary.LittleEndian.AppendUint32(out.Bytes(), crc32.ChecksumIEEE(out.Bytes()))
}

func unseal(data []byte, v any) error {
	end := len(data) - crc32.Size
	if end < 0 || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return errors.New("it is damaged")
	}
	body, ours := bytes.CutPrefix(data[:end], []byte(engine))
	if !ours {
		return errors.New("it comes from another version of Corral")
	}
	return gob.NewDecoder(bytes.NewReader(body)).Decode(v)
}

type checkpoint struct {
	Fingerprint [sha256.Size]byte
	State       state
	Holes       []byte
}

// fingerprint stands for all that a run's result depends on.
func (r *run) fingerprint() [sha256.Size]byte {
	text, err := json.Marshal([]any{r.problem, r.opts.Method, r.opts.Outer, r.opts.Gap, r.opts.History})
	if err != nil {
		panic(err) // a resolved problem holds finite numbers only
	}
	return sha256.Sum256(text)
}

func (r *run) checkpoint() []byte {
	saved := checkpoint{r.fingerprint(), r.state, r.Recursion.task.Holes.Encode()}
	saved.State.Elapsed = r.elapsed()
	return seal(&saved)
}

func (r *run) restore(data []byte) error {
	var saved checkpoint
	if err := unseal(data, &saved); err != nil {
		return fmt.Errorf("%w: %w", ErrCheckpoint, err)
	}
	if saved.Fingerprint != r.fingerprint() {
		return fmt.Errorf("%w: it is of another problem or other options", ErrCheckpoint)
	}
	r.state = saved.State
	holes, err := r.grid(r.Halvings).DecodeSet(saved.Holes)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrCheckpoint, err)
	}
	return r.equip(r.Recursion, holes)
}
