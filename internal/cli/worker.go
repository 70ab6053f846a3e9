package cli

type workerCmd struct{}
