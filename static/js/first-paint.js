// A classic script, which runs before anything is drawn: a module would let the other theme flash.
try {
  document.documentElement.dataset.theme = localStorage.getItem("theme") ?? "";
} catch {
  // Storage is switched off, so the system's theme stands.
}
