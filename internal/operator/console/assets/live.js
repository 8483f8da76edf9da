// Keeps the overview current, and says so plainly when it cannot.
const byId = (id) => document.getElementById(id);

async function refresh() {
  let fresh = null;
  try {
    const response = await fetch("/", { signal: AbortSignal.timeout(4000) });
    if (response.redirected) return location.assign(response.url);
    fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("live");
  } catch {
    // shown below
  }
  byId("stale").hidden = fresh !== null;
  if (!fresh || byId("pause").checked) return;
  const before = byId("alarms").dataset.summary;
  byId("live").replaceWith(fresh);
  if (byId("alarms").dataset.summary !== before) byId("announce").textContent = byId("alarms").dataset.summary;
}

const later = () => setTimeout(() => refresh().finally(later), 2000);
byId("pause").parentElement.hidden = false; // a screen reader loses its place at each update
later();
