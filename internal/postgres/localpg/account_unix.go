//go:build unix

package localpg

import (
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// account is the system user that runs PostgreSQL when we are root, since it refuses to run as root.
type account syscall.Credential

// unprivilegedAccount returns nil unless we are root.
func unprivilegedAccount() (*account, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	for _, name := range []string{"postgres", "nobody"} {
		found, err := user.Lookup(name)
		if err != nil {
			continue
		}
		uid, uidErr := strconv.ParseUint(found.Uid, 10, 32)
		gid, gidErr := strconv.ParseUint(found.Gid, 10, 32)
		if uidErr == nil && gidErr == nil && uid != 0 {
			return &account{Uid: uint32(uid), Gid: uint32(gid)}, nil
		}
	}
	return nil, fmt.Errorf("PostgreSQL does not run as root; run daas as another user, or create a user named %q", "postgres")
}

// chown makes the account the owner of a data directory that is new, or was copied or made by someone else.
func (a *account) chown(data string) error {
	if a == nil {
		return nil
	}
	info, err := os.Stat(data)
	if err != nil {
		return err
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok && stat.Uid == a.Uid {
		return nil
	}
	root, err := os.OpenRoot(data)
	if err != nil {
		return err
	}
	defer root.Close()
	err = fs.WalkDir(root.FS(), ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || path == "." {
			return err
		}
		return root.Lchown(path, int(a.Uid), int(a.Gid))
	})
	if err != nil {
		return err
	}
	return root.Chown(".", int(a.Uid), int(a.Gid)) // last, as it is what marks the work as done
}
