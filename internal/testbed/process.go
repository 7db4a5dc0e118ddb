package testbed

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

const binaryVariable = "PWSRELAY_TEST_BINARY"

// Main is the TestMain of a package whose tests run the binary. It builds the binary, unless
// PWSRELAY_TEST_BINARY names one.
func Main(m *testing.M) int {
	if os.Getenv(binaryVariable) != "" {
		return m.Run()
	}
	dir, err := os.MkdirTemp("", "pwsrelay-test-")
	if err == nil {
		defer func() { _ = os.RemoveAll(dir) }()
		path := filepath.Join(dir, "pwsrelay.exe") // Windows needs the suffix, and others ignore it
		build := exec.Command("go", "build", "-o", path, "github.com/pwsrelay/pwsrelay/cmd/pwsrelay")
		build.Stderr = os.Stderr
		if err = build.Run(); err == nil {
			err = os.Setenv(binaryVariable, path)
		}
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "building pwsrelay:", err)
		return 1
	}
	return m.Run()
}

// Binary returns the path of the built pwsrelay. The package must use Main.
func Binary(t testing.TB) string {
	t.Helper()
	path := os.Getenv(binaryVariable)
	if path == "" {
		t.Fatal("this package's TestMain must call testbed.Main")
	}
	return path
}

// Process is a program that runs beside a test, and is killed when the test ends.
type Process struct {
	*os.Process
	// Output has its standard output and error.
	Output *Output

	exited chan struct{}
	err    error
}

// Run starts a command. If the test fails, it shows the command's last lines.
func Run(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{Output: &Output{}, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = p.Output, p.Output
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	p.Process = cmd.Process
	go func() {
		p.err = cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		_ = p.Kill() // it may have ended
		<-p.exited
		if t.Failed() {
			t.Logf("%s:\n%s", cmd, p.Output.Tail())
		}
	})
	return p
}

// Wait waits for the program to end, and returns the error of exec.Cmd.Wait.
func (p *Process) Wait(ctx context.Context) error {
	select {
	case <-p.exited:
		return p.err
	case <-ctx.Done():
		return fmt.Errorf("the process still runs: %w", ctx.Err())
	}
}

// Await is Output.Await, but gives up when the program ends.
func (p *Process) Await(ctx context.Context, n int, parts ...string) (string, error) {
	waiting, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() { cancel(fmt.Errorf("the process ended (%v)", p.Wait(waiting))) }() //nolint:errorlint // it may be nil
	line, err := p.Output.Await(waiting, n, parts...)
	if lines := p.Output.Lines(parts...); err != nil && len(lines) >= n {
		return lines[n-1], nil // its last words
	}
	return line, err
}
