package cli

import (
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progressBar returns a bar on standard error that runs up to total. It shows
// nothing unless that is a terminal. Clear it with Finish.
func (e *env) progressBar(total int, description string) *progressbar.ProgressBar {
	out := io.Discard
	if file, ok := e.stderr.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		out = file
	}
	return progressbar.NewOptions(total,
		progressbar.OptionSetWriter(out),
		progressbar.OptionSetVisibility(out != io.Discard),
		progressbar.OptionSetDescription(description),
		progressbar.OptionSetWidth(16),
		progressbar.OptionSetPredictTime(false),
		progressbar.OptionShowDescriptionAtLineEnd(),
		progressbar.OptionThrottle(80*time.Millisecond),
		progressbar.OptionClearOnFinish(),
	)
}
