package app

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strconv"

	"github.com/alecthomas/kong"

	"corral/internal/serve/cluster"
	"corral/internal/serve/runner"
	"corral/internal/serve/server"
)

// Config is the command line of the server.
type Config struct {
	Addr      string         `default:"127.0.0.1:8080" help:"Address to listen on."`
	Data      string         `default:"${data}" type:"path" placeholder:"DIR" help:"Folder that holds the runs (default: ${default})."`
	Backup    string         `type:"path" placeholder:"DIR" help:"Copy the data folder, even while a server uses it, to DIR and exit."`
	LogLevel  slog.Level     `default:"info" help:"Least level to log: debug, info, warn or error."`
	LogFormat string         `default:"text" enum:"text,json" help:"Format of the log: text or json."`
	HTTP      server.Config  `embed:"" group:"Access"`
	Broker    cluster.Config `embed:"" group:"Cluster"`
	Limits    runner.Limits  `embed:"" group:"Limits"`
	DataLimit runner.Bytes   `name:"max-data" default:"0" group:"Limits" help:"Largest size of the database, or 0 for what the disk holds."`
}

const description = `Corral's web app and API.

Examples:

	corral-web
	corral-web --addr 127.0.0.1:9000 --data ./runs
	corral-web --backup /backups/corral-monday
	CORRAL_TOKEN=… corral-web --addr :8080 --host corral.example.org
	corral-web --nats nats://127.0.0.1:4222`

// ParseFlags reads the command line. It prints the help and exits if asked to.
func ParseFlags(args ...string) (Config, error) {
	var config Config
	parser := kong.Must(&config, kong.Name("corral-web"), kong.Description(description),
		kong.Vars{"data": defaultData(), "cores": strconv.Itoa(runtime.GOMAXPROCS(0))})
	if _, err := parser.Parse(args); err != nil {
		return config, fmt.Errorf("%w (see corral-web --help)", err)
	}
	for _, group := range []any{config.HTTP, config.Limits} {
		for field, value := range reflect.ValueOf(group).Fields() {
			if value.CanInt() && value.Int() <= 0 {
				return config, fmt.Errorf("--%s: expected more than zero, found %v", field.Tag.Get("name"), value)
			}
		}
	}
	return config, nil
}

// defaultData is the user's own folder, so runs are found from wherever the server is started.
func defaultData() string {
	if dir := os.Getenv("XDG_DATA_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, "corral")
	}
	if home, err := os.UserHomeDir(); err == nil {
		return filepath.Join(home, ".local", "share", "corral")
	}
	return "corral-data"
}

// Logger returns the log that the flags ask for, on standard error.
func (c Config) Logger() *slog.Logger {
	options := &slog.HandlerOptions{Level: c.LogLevel}
	if c.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}
