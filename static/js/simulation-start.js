// Posts the form of views.SimulationStart. That happens before the page has
// loaded, so the replay takes its place in the history and Back skips it.
import { find } from "./dom.js";
import { showProgress } from "./replay/settings.js";

const form = find("#starting", HTMLFormElement);
showProgress(form);
form.requestSubmit();
