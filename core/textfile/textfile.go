// Package textfile turns text, as editors and spreadsheets save it, into clean UTF-8.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	byteOrderMark = "\uFEFF"
	noBreakSpace  = 0xA0 // in Windows-1252
)

// ErrCodePage says that text is in a legacy encoding other than the Western one.
var ErrCodePage = errors.New("the text is in a code page that the file does not name: save it as UTF-8")

// Decode returns data as UTF-8 with no byte-order mark and with "\n" ending
// its lines. It takes UTF-8, UTF-16 and UTF-32, with or without a mark, and
// Windows-1252, which includes Latin-1. Lines may end in LF, CRLF or CR. Binary
// data is an error. Text that is clean already is returned without a copy.
func Decode(data []byte) (_ []byte, err error) {
	if from, unit := wideEncoding(data); len(data)%unit != 0 {
		return nil, fmt.Errorf("the file is cut short, or is not text: it starts as UTF-%d but ends within a character", 8*unit)
	} else if from != nil {
		if data, err = from.NewDecoder().Bytes(data); err != nil {
			return nil, err
		}
	}
	// A mark is doubled where a file was converted twice, and DOS ends text with Ctrl-Z.
	data = bytes.TrimRight(bytes.TrimLeft(data, byteOrderMark), "\x1a")
	if bytes.IndexByte(data, 0) >= 0 {
		return nil, errors.New("the file is not text: it holds zero bytes")
	}
	if bytes.IndexByte(data, '\r') >= 0 {
		// CRLF written through a Windows text stream comes out as CR CR LF.
		for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
			data = bytes.ReplaceAll(data, []byte(end), []byte("\n"))
		}
	}
	if !utf8.Valid(data) {
		return fromWestern(data)
	}
	return data, nil
}

// fromWestern reads each byte that is no part of a UTF-8 character as
// Windows-1252. Western words have such bytes here and there. Whole words of
// them are another script, and nothing tells which.
func fromWestern(data []byte) ([]byte, error) {
	text := make([]byte, 0, len(data))
	run, strays := 0, 0 // bytes past ASCII in a row, and those of them that are not UTF-8
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if run += size; r < utf8.RuneSelf || data[0] == noBreakSpace {
			run, strays = 0, 0
		}
		if r == utf8.RuneError && size == 1 {
			r, strays = charmap.Windows1252.DecodeByte(data[0]), strays+1
		}
		if run >= 4 && strays >= 3 {
			return nil, fmt.Errorf("line %d: %w", 1+bytes.Count(text, []byte("\n")), ErrCodePage)
		}
		text, data = utf8.AppendRune(text, r), data[size:]
	}
	return text, nil
}

// wideEncoding returns the UTF-16 or UTF-32 encoding of data and the bytes in
// its unit, or nil for neither. Without a mark it relies on the text being
// mostly ASCII, whose units have their high bytes zero.
func wideEncoding(data []byte) (from encoding.Encoding, unit int) {
	switch {
	case isWide(data, 4, binary.LittleEndian):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case isWide(data, 4, binary.BigEndian):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case isWide(data, 2, binary.LittleEndian):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case isWide(data, 2, binary.BigEndian):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	}
	return nil, 1
}

func isWide(data []byte, unit int, order binary.ByteOrder) bool {
	const sample = 1024
	units, ascii := min(len(data)/unit, sample), 0
	for i := range units {
		r := uint32(order.Uint16(data[i*unit:]))
		if unit == 4 {
			r = order.Uint32(data[i*unit:])
		}
		if i == 0 && r == 0xFEFF {
			return true
		}
		if r > 0 && r < utf8.RuneSelf {
			ascii++
		}
	}
	return ascii > units/2
}
