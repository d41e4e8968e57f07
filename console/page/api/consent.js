// Any web site can send a browser here with questions in the URL, and must not thereby attach probes.

/** The server marks the page when the browser says that another site led to it. */
let awaited = performance
  .getEntriesByType("navigation")
  .flatMap((it) => /** @type {PerformanceNavigationTiming} */ (it).serverTiming ?? [])
  .some((it) => it.name === "foreign");

/** Whether nothing may be created yet: another site opened the page, and the user has not acted. */
export function awaitsConsent() {
  return awaited;
}

export function listenForConsent() {
  for (const action of ["click", "keydown"]) {
    addEventListener(action, () => (awaited = false), { capture: true, once: true });
  }
}
