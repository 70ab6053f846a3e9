package cli

type evalCmd struct{}
