package handlers

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime/multipart"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
	"corral/examples"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
	"corral/internal/serve/sweep"
)

func (h *Handlers) apiSubmit(c echo.Context) error {
	form, err := readSubmission(c)
	if err != nil {
		return err
	}
	var run store.Run
	if form["certificate"] != nil {
		run, err = h.submitCertificate(c, form)
	} else {
		run, err = h.submitProblem(c, form)
	}
	if err != nil {
		return err
	}
	return h.apiAccepted(c, "/runs/", run.ID)
}

func (h *Handlers) submitCertificate(c echo.Context, form submission) (store.Run, error) {
	files := form.take("certificate")
	if len(files) > 1 || len(form) > 0 {
		return store.Run{}, fieldErrorf("certificate", "expected one file and no other field")
	}
	certificate, err := cis.Read(bytes.NewReader(files[0].Data))
	if err != nil {
		return store.Run{}, server.BadInput(fmt.Errorf("certificate: %w", err))
	}
	return h.Runner.Import(server.Owner(c), certificate)
}

func (h *Handlers) submitProblem(c echo.Context, form submission) (store.Run, error) {
	job, err := h.submittedCase(c, form)
	if err != nil {
		return store.Run{}, err
	}
	return h.Runner.Submit(server.Owner(c), &job.Problem, job.Settings)
}

// A submission is the fields of a request, whether each came as a file or as
// text. Fields are taken out as they are understood, so that any left is a mistake.
type submission map[string][]network.File

func readSubmission(c echo.Context) (submission, error) {
	values, err := c.FormParams()
	if err != nil {
		return nil, server.BadInput(fmt.Errorf("the form cannot be read: %w", err))
	}
	form := submission{}
	for name, texts := range values {
		for _, text := range texts {
			if text != "" {
				form[name] = append(form[name], network.File{Name: name, Data: []byte(text)})
			}
		}
	}
	if parts := c.Request().MultipartForm; parts != nil {
		for name, headers := range parts.File {
			for _, header := range headers {
				data, err := readFormFile(header)
				if err != nil {
					return nil, err
				}
				form[name] = append(form[name], network.File{Name: header.Filename, Data: data})
			}
		}
	}
	return form, nil
}

func readFormFile(header *multipart.FileHeader) ([]byte, error) {
	file, err := header.Open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data := make([]byte, header.Size)
	_, err = io.ReadFull(file, data)
	return data, err
}

func (s submission) take(name string) []network.File {
	defer delete(s, name)
	return s[name]
}

// takeText returns the values of a field, with commas between them.
func (s submission) takeText(name string) string {
	var texts []string
	for _, value := range s.take(name) {
		texts = append(texts, strings.TrimSpace(string(value.Data)))
	}
	return strings.Join(texts, ",")
}

func fieldErrorf(field, format string, args ...any) error {
	return &problem.FieldError{Field: field, Message: fmt.Sprintf(format, args...)}
}

// submittedCase takes a problem, and all that is left as its settings.
func (h *Handlers) submittedCase(c echo.Context, form submission) (job sweep.Case, err error) {
	var names []string
	for _, upload := range form["network"] {
		names = append(names, fmt.Sprintf("%.100s", upload.Name))
	}
	job.Settings.Files = strings.Join(names, "\n")
	p, err := h.submittedProblem(c, form)
	if err != nil {
		return job, err
	}
	job.Problem = *p
	for _, name := range slices.Sorted(maps.Keys(form)) {
		if err := job.Set(name, form.takeText(name)); err != nil {
			return job, err
		}
	}
	return job, nil
}

func (h *Handlers) submittedProblem(c echo.Context, form submission) (*problem.Problem, error) {
	files, example, run := form.take("problem"), form.takeText("example"), form.takeText("run")
	switch {
	case len(files) == 1 && example+run == "":
		return uploadedProblem(files[0], form)
	case len(files) == 0 && example == "" && run != "":
		return h.Runner.Problem(c.Request().Context(), run)
	case len(files) == 0 && example != "" && run == "":
		if !slices.Contains(examples.Names(), example) {
			return nil, fieldErrorf("example", "expected one of %s, found %.40q", strings.Join(examples.Names(), ", "), example)
		}
		return problem.LoadFS(examples.FS, example+".json")
	}
	return nil, fieldErrorf("problem", "expected one problem file in a multipart form, or else one of the fields example, run and certificate")
}

// uploadedProblem never opens the path that a problem names: its networks come from the form or stand in place.
func uploadedProblem(upload network.File, form submission) (*problem.Problem, error) {
	file, err := problem.Parse(upload.Data)
	if err != nil {
		return nil, server.BadInput(fmt.Errorf("problem: %w", err))
	}
	for _, setting := range []string{"activation", "slope", "orientation", "select", "forward"} {
		if value := form.takeText(setting); value != "" {
			if err := file.Options.Set(setting, value); err != nil {
				return nil, fieldErrorf(setting, "%v", err)
			}
		}
	}
	uploads := slices.Concat(form.take("network"), form.take("weights"))
	if len(uploads) == 0 && file.NetworkPath != "" {
		return nil, fieldErrorf("network", "the problem names %q: send that file in the field network", file.NetworkPath)
	}
	p, _, err := file.LoadUploads(uploads)
	if missing, ok := errors.AsType[*network.SettingError](err); ok {
		return nil, fieldErrorf(missing.Setting, "%s", missing.Message)
	} else if err != nil {
		return nil, server.Errorf(http.StatusBadRequest, "problem: %w", err)
	}
	return p, nil
}
