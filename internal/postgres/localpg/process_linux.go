package localpg

import (
	"os"
	"path/filepath"
	"strconv"
	"syscall"
)

// endWithParent has the kernel ask for an immediate shutdown if we die without stopping the child.
func endWithParent(attr *syscall.SysProcAttr) { attr.Pdeathsig = syscall.SIGQUIT }

// sharePath returns a path to the data directory for another account. Going through the inherited descriptor needs no
// permission on the parent directories, so those can stay private.
func sharePath(string) (string, error) { return "/proc/self/fd/3", nil }

// holders lists the PostgreSQL processes that spawn started on a data directory, and their descendants.
func holders(data string) []int {
	dir, err := os.Stat(data)
	if err != nil {
		return nil
	}
	var pids []int
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		name, _ := os.ReadFile(filepath.Join("/proc", entry.Name(), "comm"))
		if string(name) != "postgres\n" && string(name) != "initdb\n" {
			continue
		}
		if held, err := os.Stat(filepath.Join("/proc", entry.Name(), "fd/3")); err == nil && os.SameFile(held, dir) {
			pids = append(pids, pid)
		}
	}
	return pids
}
