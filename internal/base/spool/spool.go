// Package spool puts a temporary file between a client and the database, so that neither waits for the
// other and no body has to fit in memory.
package spool

import (
	"fmt"
	"io"
	"os"
)

// File is written once, from start to end, and can then be read any number of times.
type File struct {
	file *os.File
	size int64
	// named is whether the file still has to be removed.
	named bool
}

// New makes an empty file in the system's temporary directory.
func New() (*File, error) {
	file, err := os.CreateTemp("", "daas-spool-")
	if err != nil {
		return nil, failure(err)
	}
	// Unlink the open file where the system allows it, so that not even a crash leaves it behind.
	return &File{file: file, named: os.Remove(file.Name()) != nil}, nil
}

// failure hides the error's type: a system error implements net.Error, and would be mistaken for a lost database.
func failure(err error) error { return fmt.Errorf("temporary file: %s", err.Error()) }

// Write appends to the file.
func (f *File) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	f.size += int64(n)
	if err != nil {
		return n, failure(err)
	}
	return n, nil
}

// Size is how much has been written.
func (f *File) Size() int64 { return f.size }

// Reader reads what has been written.
func (f *File) Reader() *io.SectionReader { return io.NewSectionReader(f.file, 0, f.size) }

// Close discards the file.
func (f *File) Close() {
	_ = f.file.Close()
	if f.named {
		_ = os.Remove(f.file.Name())
	}
}
