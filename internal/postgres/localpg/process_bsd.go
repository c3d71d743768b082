//go:build unix && !linux

package localpg

import (
	"os"
	"path/filepath"
	"syscall"
)

// endWithParent can do nothing here: a server outlives a killed daas until the next start ends it.
func endWithParent(*syscall.SysProcAttr) {}

// sharePath lets another account pass through the cluster's directory, whose other files only we can read.
func sharePath(data string) (string, error) {
	info, err := os.Stat(filepath.Dir(data))
	if err != nil {
		return "", err
	}
	return data, os.Chmod(filepath.Dir(data), info.Mode()|0o011)
}

// holders returns the process id of the server on a locked data directory. Its children end with it.
func holders(data string) []int {
	if pid := readPIDFile(data).pid; pid > 0 {
		return []int{pid}
	}
	return nil
}
