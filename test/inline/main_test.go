// Package inline tests inline mode, with a node and a core that are scripted PDU by PDU.
package inline

import (
	"flag"
	"fmt"
	"os"
	"testing"

	"go.uber.org/goleak"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

// bareVariable makes the test binary the benchmark's bare copy loop.
const bareVariable = "PWSRELAY_TEST_BARE"

func TestMain(m *testing.M) {
	if task := os.Getenv(bareVariable); task != "" {
		fmt.Println(bareLoop(task))
		os.Exit(1)
	}
	// Only the benchmark needs the built binary.
	if flag.Parse(); flag.Lookup("test.bench").Value.String() != "" {
		os.Exit(testbed.Main(m))
	}
	// The parallel tests mostly wait for the relay's time limits, and should overlap on one CPU too.
	_ = flag.Set("test.parallel", "16")
	goleak.VerifyTestMain(m)
}
