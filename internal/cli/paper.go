package cli

type paperCmd struct{}
