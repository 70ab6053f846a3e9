package handlers_test

import (
	"net/http"
	"net/url"
	"testing"

	"corral/internal/serve/app/apptest"
	"corral/internal/serve/store"
	"corral/internal/testkit"
)

func TestAVisitorsRunsAreListedForThemAlone(t *testing.T) {
	s := apptest.Start(t)
	client := apptest.NewClient(t, s.URL)
	var ids []string
	for range 6 {
		ids = append(ids, client.Wait(client.Submit("example=lane", "cells=32")).ID)
	}
	client.Want(http.StatusOK, "All your runs", "GET", "/")
	client.Want(http.StatusOK, ids[0], "GET", "/runs")
	client.Want(http.StatusOK, `<option value="`+ids[1], "GET", "/runs/"+ids[0])
	apptest.NewClient(t, s.URL).Want(http.StatusOK, "This browser has none", "GET", "/runs")
}

func TestPageRoutesRefuseWhatTheyCannotDo(t *testing.T) {
	s := apptest.Start(t)
	client := apptest.NewClient(t, s.URL)
	run := "/runs/" + s.Solve(testkit.Example(t, "lane", 32), store.Settings{}).ID
	cruise := s.Solve(testkit.Example(t, "cruise", 4), store.Settings{Outer: true}).ID
	view := func(text string) string { return run + "/raster?view=" + url.QueryEscape(text) }

	client.Want(http.StatusOK, `"runs":[1,1]`, "GET", view(`{"axes":[1,0],"at":[0,0],"min":[0,0],"max":[0.1,0.1],"size":[1,1]}`))
	client.Want(http.StatusBadRequest, "size", "GET", view(`{"axes":[1,0],"at":[0,0],"min":[0,0],"max":[1,1],"size":[99999,1]}`))
	client.Want(http.StatusBadRequest, "view", "GET", view(""))
	client.Want(http.StatusOK, `<path class="set"`, "GET", run+"/set.svg")
	client.Want(http.StatusOK, "name: Lane keeping", "GET", run+"/problem.yaml")
	client.Want(http.StatusNotFound, "csv", "GET", run+"/export/fortran")
	client.Want(http.StatusBadRequest, "2 states cannot be laid over one of 3", "GET", run+"/compare?with="+cruise)
	client.Want(http.StatusBadRequest, "the link to another run", "GET", run+"/compare?link=no+link")
	client.Want(http.StatusForbidden, "only the browser", "POST", run+"/delete")
	client.Want(http.StatusBadRequest, "hold", "POST", run+"/again", "hold=none")
	client.Want(http.StatusNotFound, "no such example", "POST", "/examples/lane.net")
	client.Want(http.StatusNotFound, "no such example", "GET", "/new?example=absent")
	client.Want(http.StatusOK, "Choose the network&#39;s file first", "POST", "/new", "action=run")
	client.Want(http.StatusOK, "damaged", "POST", "/new", "prefixes=", "kept=! net.json")
}
