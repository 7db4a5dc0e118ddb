//go:build !linux

package inline

import "errors"

func bareLoop(string) error { return errors.ErrUnsupported }
