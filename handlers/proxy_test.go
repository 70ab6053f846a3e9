package handlers_test

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"corral/internal/serve/app/apptest"
	"corral/internal/testkit"
	"corral/internal/testkit/browsertest"
)

// startNginx puts the configuration of docs/server.md before a server, and returns the address of the prefix.
func startNginx(t *testing.T, s *apptest.Server) string {
	program := testkit.Program(t, "nginx", "/usr/sbin/nginx")
	manual, err := os.ReadFile(filepath.Join(testkit.Root(), "docs", "server.md"))
	if err != nil {
		t.Fatal(err)
	}
	location := string(regexp.MustCompile("(?s)```nginx(.*?)```").FindSubmatch(manual)[1])
	location = strings.Replace(location, "http://127.0.0.1:8080", strings.TrimSuffix(s.URL, "/corral"), 1)
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	addr := free.Addr().String()
	free.Close()
	config := tempFile(t, "nginx.conf", fmt.Appendf(nil, `daemon off; master_process off; pid pid; error_log stderr notice; events {}
		http {
			access_log off; client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
			server { listen %s; %s }
		}`, addr, location))
	nginx, _ := apptest.Launch(t, exec.Command(program, "-e", "stderr", "-p", filepath.Dir(config), "-c", config), `getrlimit`)
	t.Cleanup(func() { _ = nginx.Signal(syscall.SIGTERM) })
	apptest.Eventually(t, "nginx listens", func() bool {
		connection, err := net.Dial("tcp", addr)
		return err == nil && connection.Close() == nil
	})
	return "http://" + addr + "/corral"
}

func TestBehindNginxUnderAPrefix(t *testing.T) {
	const token = "a-secret-of-the-server"
	prefixed := startNginx(t, apptest.Start(t, "--prefix", "corral/", "--token", token))

	c := apptest.NewClient(t, prefixed)
	c.Header.Set("Authorization", "Bearer "+token)
	padded := doubling + strings.Repeat("# more than nginx takes by default\n", 40_000)
	c.Want(http.StatusAccepted, `"url":"/corral/runs/`, "POST", apiRuns, "problem=@p.yaml="+padded)
	// This run has its first events at once, and never reaches its gap.
	id := c.Submit("example=lateral", "cells=8", "gap=0.001", "threads=1")
	for event := range c.Events(id) {
		if state := c.Run(id).State; event.Name != "progress" || state.Ended() {
			t.Errorf("the first event to come through is %s, when the run is %s", event.Name, state)
		}
		break
	}
	c.Want(http.StatusNoContent, "", "DELETE", apiRuns+"/"+id)

	// The browser fails the test on any request that lacks the prefix.
	p := browsertest.Open(t, prefixed)
	p.Go("/new")
	p.Follow(`a[href$="/token"]`)
	p.Fill("#token", token)
	p.Follow("main button")
	if got := p.Path(); got != "/corral/new" {
		t.Errorf("signing in leads to %s", got)
	}
	p.Follow(".brand")
	p.Follow("#example-lane")
	p.WaitFor("#verdict")
	p.Settle()
	p.Follow("#simulate")
	p.WaitText("#story", "MPC")
	p.Follow("#drive")
	release := holdKey(p, "ArrowLeft")
	waitForMetres(p, 2)
	release()
}
