package main

import "github.com/spf13/cobra"

func newStop() *cobra.Command { return &cobra.Command{Use: "stop"} }
