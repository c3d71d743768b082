package pgtest

import (
	"os"
	"syscall"
)

// Tests make hundreds of databases, which is quicker in memory. Unless TMPDIR is set, they use /dev/shm if it has
// room and programs may run there.
func init() {
	const dir, minFree, noExec = "/dev/shm", 8 << 30, 8
	var fs syscall.Statfs_t
	if os.Getenv("TMPDIR") == "" && syscall.Statfs(dir, &fs) == nil && fs.Bavail*uint64(fs.Bsize) > minFree && fs.Flags&noExec == 0 {
		_ = os.Setenv("TMPDIR", dir)
	}
}
