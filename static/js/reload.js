// Reloading a page that follows work on the server.

let leaving = false;
addEventListener("submit", (event) => (leaving ||= !event.defaultPrevented));
addEventListener("pageshow", () => (leaving = false));

/** Does nothing once a form is sent: that may have deleted the work, and a reload would overtake its answer. */
export function reload() {
  if (!leaving) location.reload();
}
