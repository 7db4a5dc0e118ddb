// Package e2e tests the built relay from outside, over real sockets.
package e2e

import (
	"os"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }
