package cli

type inspectCmd struct{}
