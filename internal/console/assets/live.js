// Keeps the overview current, and says so plainly when it cannot.
async function refresh() {
  let fresh = null;
  try {
    const response = await fetch("/", { signal: AbortSignal.timeout(4000) });
    if (response.redirected) return location.assign(response.url);
    fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("live");
  } catch {
    // shown below
  }
  if (fresh) document.getElementById("live").replaceWith(fresh);
  document.getElementById("stale").hidden = fresh !== null;
  setTimeout(refresh, 2000);
}
setTimeout(refresh, 2000);
