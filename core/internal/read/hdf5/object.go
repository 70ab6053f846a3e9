package hdf5

import (
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
)

// An Object is a group or a dataset.
type Object struct {
	// Names lists the members of a group, and AttributeNames the attributes, each in sorted order.
	Names, AttributeNames []string
	// Data is nil for a group.
	Data *Data

	file       *File
	members    map[string]int // their addresses
	attributes map[string]*Data
}

// Get returns the object at a path below o, or nil. The receiver may be nil.
func (o *Object) Get(path string) *Object {
	for name := range strings.SplitSeq(path, "/") {
		if o == nil || o.members[name] == 0 {
			return nil
		}
		o = o.member(name)
	}
	return o
}

func (o *Object) member(name string) *Object {
	if o.members[name] == undefined {
		o.file.unsupported("a link to another place or file")
	}
	return o.file.object(o.members[name])
}

// Attribute returns an attribute, or nil. The receiver may be nil.
func (o *Object) Attribute(name string) *Data {
	if o == nil {
		return nil
	}
	return o.attributes[name]
}

// Texts returns the strings of an attribute, and none where it is missing or holds numbers.
func (o *Object) Texts(name string) []string { return o.Attribute(name).Texts() }

// Text is Texts for one string.
func (o *Object) Text(name string) string { return strings.Join(o.Texts(name), "") }

// The types of the messages in an object's header.
const (
	dataspaceMessage     = 0x01
	linkInfoMessage      = 0x02
	datatypeMessage      = 0x03
	linkMessage          = 0x06
	externalMessage      = 0x07
	layoutMessage        = 0x08
	filterMessage        = 0x0b
	attributeMessage     = 0x0c
	continuationMessage  = 0x10
	symbolTableMessage   = 0x11
	attributeInfoMessage = 0x15
)

func (f *File) object(address int) *Object {
	if o := f.objects[address]; o != nil {
		return o
	}
	o := &Object{file: f, members: map[string]int{}, attributes: map[string]*Data{}}
	if f.objects[address] = o; len(f.objects) > 4*netfile.MaxItems {
		f.fail(netfile.ErrTooMany)
	}
	data := &Data{file: f}
	f.messages(address, func(kind, flags int, c *cursor) {
		const shared = 2
		if flags&shared != 0 {
			data.flaw = errUnsupported("a named type or a shared message")
			f.check(kind != attributeMessage)
			return
		}
		o.read(kind, c, data)
	})
	slices.Sort(o.Names)
	slices.Sort(o.AttributeNames)
	return o
}

// read takes in one message. Those not listed, such as times and comments, have no bearing on any value.
func (o *Object) read(kind int, c *cursor, data *Data) {
	switch kind {
	case dataspaceMessage:
		data.readShape(c)
	case datatypeMessage:
		data.readType(c)
	case layoutMessage:
		o.Data, data.layout = data, c.rest
	case filterMessage:
		data.filters = c.rest
	case externalMessage:
		data.flaw = errUnsupported("data in another file")
	case attributeMessage:
		o.readAttribute(c)
	case linkMessage:
		o.readLink(c)
	case symbolTableMessage:
		o.readSymbols(c)
	case linkInfoMessage:
		c.skip(8 * (c.skip(1).uint(1) & 1))
		c.eachStored(4, o.readLink)
	case attributeInfoMessage:
		c.skip(2 * (c.skip(1).uint(1) & 1))
		c.eachStored(0, o.readAttribute)
	}
}

// messages visits those of an object's header, of version 1 or 2, and of its continuations.
func (f *File) messages(address int, visit func(kind, flags int, body *cursor)) {
	c := f.at(address)
	second := strings.HasPrefix(name(c.rest[:min(len(c.rest), 4)]), "OHDR")
	kindSize, spare := 2, 3
	var blocks [][]byte
	if second {
		flags := c.skip(5).uint(1)
		c.skip(16*(flags>>5&1) + 4*(flags>>4&1))
		blocks, kindSize, spare = append(blocks, c.take(c.uint(1<<(flags&3)))), 1, 2*(flags>>2&1)
	} else {
		size := c.expect("\x01").skip(7).uint(4)
		blocks = append(blocks, c.skip(4).take(size))
	}
	for ; len(blocks) > 0; blocks = blocks[1:] {
		for c := f.over(blocks[0]); len(c.rest) >= kindSize+3+spare && f.step(); {
			kind, size, flags := c.uint(kindSize), c.uint(2), c.uint(1)
			body := f.over(c.skip(spare).take(size))
			if kind != continuationMessage {
				visit(kind, flags, body)
			} else if next := f.at(body.address()); second {
				blocks = append(blocks, next.expect("OCHK").take(body.length()-8))
			} else {
				blocks = append(blocks, next.take(body.length()))
			}
		}
	}
}

func (o *Object) link(name string, address int) {
	if o.file.step() && o.file.check(o.members[name] == 0 && address != 0) {
		o.Names, o.members[name] = append(o.Names, name), address
	}
}

func (o *Object) readLink(c *cursor) {
	flags := c.expect("\x01").uint(1)
	hard := c.uint(flags>>3&1) == 0
	c.skip(8*(flags>>2&1) + flags>>4&1)
	if label := name(c.take(c.uint(1 << (flags & 3)))); hard {
		o.link(label, c.address())
	} else {
		o.link(label, undefined)
	}
}

// readSymbols reads a group of the first kind: a B-tree of tables, with the names in a heap.
func (o *Object) readSymbols(c *cursor) {
	f, tree := c.File, c.address()
	heap := f.at(c.address()).expect("HEAP").skip(4)
	size := heap.length()
	names := f.at(heap.skip(f.lengthSize).address()).take(size)
	f.eachLeaf(tree, f.lengthSize, netfile.MaxDepth, func(_ *cursor, address int) {
		table := f.at(address).expect("SNOD").skip(2)
		for n := table.uint(2); n > 0 && f.err == nil; n-- {
			o.link(name(f.over(names).skip(table.address()).rest), table.address())
			table.skip(24)
		}
	})
}

func (o *Object) readAttribute(c *cursor) {
	version, flags, nameSize, typeSize, shapeSize := c.uint(1), c.uint(1), c.uint(2), c.uint(2), c.uint(2)
	switch version {
	case 1:
		flags, nameSize, typeSize, shapeSize = 0, padded(nameSize), padded(typeSize), padded(shapeSize)
	case 3:
		c.skip(1)
	}
	label, data := name(c.take(nameSize)), &Data{file: c.File}
	if flags != 0 {
		data.flaw = errUnsupported("a named type or a shared message")
	} else {
		data.readType(c.over(c.take(typeSize)))
		data.readShape(c.over(c.take(shapeSize)))
	}
	if data.inline = c.rest; c.step() && c.check(o.attributes[label] == nil) {
		o.AttributeNames, o.attributes[label] = append(o.AttributeNames, label), data
	}
}
