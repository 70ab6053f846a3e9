package cli

type fitCmd struct{}
