package harness

import (
	"regexp"
	"testing"
)

// Blocks returns the blocks of code in one language on a page of the manual.
func Blocks(t testing.TB, path, language string) (blocks []string) {
	t.Helper()
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(Page(t, path), -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}
