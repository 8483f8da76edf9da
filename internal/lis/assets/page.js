// The page works without this script, which adds the keys and the running age.
const byId = (id) => document.getElementById(id);

for (const form of document.forms) {
  form.addEventListener("submit", () => {
    byId("waiting").hidden = false;
    byId("result").hidden = form.contains(byId("number")); // the last caller's place is not the next one's
  });
}

byId("copy")?.addEventListener("click", async () => {
  getSelection().selectAllChildren(byId("coordinates"));
  try {
    await navigator.clipboard.writeText(byId("coordinates").textContent);
  } catch {
    if (!document.execCommand("copy")) return; // the clipboard API needs HTTPS
  }
  byId("copy").textContent = byId("copy").dataset.done;
});

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const button = byId({ u: "update", c: "copy" }[event.key.toLowerCase()]);
  if (event.key === "Escape") {
    byId("number").focus();
    byId("number").select();
  } else if (button && event.target !== byId("number")) {
    event.preventDefault();
    button.click();
  }
});

if (byId("age")) {
  const loaded = Date.now();
  const show = () => {
    const seconds = Number(byId("age").dataset.seconds) + Math.floor((Date.now() - loaded) / 1000);
    byId("age").textContent = seconds < 120 ? `${seconds} s` : `${Math.floor(seconds / 60)} min`;
  };
  show();
  setInterval(show, 1000);
}
