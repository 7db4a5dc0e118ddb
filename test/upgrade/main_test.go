// Package upgrade tests the upgrade in place, and reloads beside it, on the built binary.
package upgrade

import (
	"os"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }
