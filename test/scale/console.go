//go:build linux

package main

func (r *rig) watched(s side) side { return s }
