package server

// upgradeState is what a Server keeps for the upgrades before and after it.
type upgradeState struct{}
