//go:build linux

package packaging

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestThePackagesConfigurationIsTheDefaultsWithAStateFile(t *testing.T) {
	dir, want := t.TempDir(), config.Default()
	want.State = filepath.Join(dir, "state.db")
	aptest.Equal(t, checked(t, dir, run(t, nil, "sed", "-f", shipped+"debian/pwsrelay.yaml.sed", "../../config/pwsrelay.yaml")), want)
}

// systemctl stands for systemd with one active unit, whose process and status come from variables.
const systemctl = `#!/bin/sh
case "$*" in
  *MainPID*) echo "$PID" ;;
  *StatusText*) echo "$STATUS" ;;
  "kill --kill-who=main --signal=USR2 pwsrelay.service") echo signalled; kill -USR2 "$PID" ;;
esac
`

func TestPostinstUpgradesInPlaceOnlyAReleaseThatKnowsHow(t *testing.T) {
	root := t.TempDir()
	testbed.Must(t, os.MkdirAll(root+"/run/systemd/system", 0o700))
	write(t, root, "bin/systemctl", systemctl)
	write(t, root, "bin/getent", "#!/bin/sh\n") // the user exists
	installed := filepath.Join(root, "usr/bin/pwsrelay")
	unpack := func(binary string) { testbed.Must(t, os.Rename(write(t, root, "usr/bin/new", binary), installed)) }
	unpack(read(t, testbed.Binary(t)))
	r := testbed.ServeWith(t, func(cmd *exec.Cmd) { cmd.Path, cmd.Args[0] = installed, installed })
	r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})
	postinst := func(status string) string {
		env := []string{"DPKG_ROOT=" + root, "PATH=" + root + "/bin:" + os.Getenv("PATH"), fmt.Sprint("PID=", r.Process.Pid), "STATUS=" + status}
		return run(t, env, "sh", shipped+"debian/postinst", "configure", "1.0")
	}
	const serving = "serving, version 1.0"
	aptest.Equal(t, postinst(serving), "") // nothing new was unpacked

	unpack(read(t, testbed.Binary(t)))
	said := postinst("")
	holds(t, said, "cannot be upgraded in place")
	aptest.Equal(t, strings.Contains(said, "signalled"), false)

	holds(t, postinst(serving), "signalled", "pwsrelay was upgraded in place")
	r.AwaitLog(t, 1, `"message":"upgraded"`)

	unpack("not a program")
	write(t, root, "bin/sleep", "#!/bin/sh\n")
	holds(t, postinst(serving), "signalled", "the old one still serves")
	r.AwaitLog(t, 1, "not upgraded")
	aptest.Equal(t, r.Log.Lines("node disconnected"), []string{})
}

func TestTheUnitReloadsOnlyAReleaseThatKnowsHow(t *testing.T) {
	steps := regexp.MustCompile(`(?m)^ExecReload=/bin/sh -c '(.*)'$`).FindAllStringSubmatch(read(t, shipped+"debian/pwsrelay.service"), -1)
	reload := func(p *testbed.Process) error {
		for _, step := range steps {
			if _, stderr, err := try(t, []string{fmt.Sprint("MAINPID=", p.Pid)}, "sh", "-c", step[1]); err != nil {
				return errors.New(stderr)
			}
		}
		return nil
	}
	r := testbed.Serve(t)
	testbed.Must(t, reload(r.Process))
	r.AwaitLog(t, 1, "configuration reloaded")

	// Like the first release, this program has no SIGHUP in its help, and would die of one.
	holds(t, fmt.Sprint(reload(testbed.Run(t, exec.Command("sleep", "60")))), "cannot reload")
}
