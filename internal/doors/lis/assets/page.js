// The page works without this script, which adds live updates, the running age
// and the keys. It also sends the forms itself, so that a gateway that has gone
// cannot replace a location with the browser's error page.
const byId = (id) => document.getElementById(id);
const root = document.documentElement;
root.classList.add("js");

let caller = 0; // counts the numbers typed: an answer about an earlier one is dropped
let asking = 0; // requests to the GMLCs that are under way
let refused = false; // polling on with a wrong password would lock its name out
let shownAt = Date.now();

// send posts the screen's memo, and shows what comes back. It resolves to false if nothing could.
async function send(action, { number = "", lang = root.lang } = {}) {
  const from = { caller, memo: byId("result").dataset.memo, lang: root.lang };
  const asks = action === "locate" || action === "update";
  let response, fresh;
  try {
    const body = new URLSearchParams({ do: action, number, memo: from.memo });
    response = await fetch(`${location.origin}/?lang=${lang}`, { method: "POST", body, signal: AbortSignal.timeout(asks ? 60000 : 8000) });
    fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  } catch {
    // shown below
  }
  refused = response?.status === 401;
  const signedOut = refused || response?.status === 403;
  const good = response?.status === 204 || Boolean(response?.ok && fresh?.getElementById("result"));
  byId("out").hidden = !signedOut;
  byId("lost").hidden = good || signedOut;
  if (!good || response.status === 204 || from.caller !== caller) return good;
  if (!asks && (from.memo !== byId("result").dataset.memo || from.lang !== root.lang)) {
    return action === "show" ? send(action, { lang }) : true; // overtaken by a newer answer
  }
  const wanted = from.lang === root.lang ? lang : root.lang;
  show(fresh, action !== "poll");
  return wanted === root.lang || send("show", { lang: wanted });
}

function show(fresh, requested) {
  const [focused, typed, said] = [document.activeElement.id, byId("number")?.value, byId("result").dataset.announce];
  const whole = fresh.documentElement.lang !== root.lang || !byId("number");
  for (const id of whole ? ["top", "controls", "result"] : ["result"]) byId(id).replaceWith(fresh.getElementById(id));
  if (whole) byId("number").value = typed ?? "";
  [root.lang, document.title, shownAt] = [fresh.documentElement.lang, fresh.title, Date.now()];
  if (focused && document.activeElement.id !== focused) byId(focused)?.focus({ preventScroll: true });
  byId("waiting").hidden = asking === 0;
  if (requested || byId("result").dataset.announce !== said) announce(byId("result").dataset.announce);
}

// A new node each time, so that a screen reader says even the same words again.
const announce = (text) => byId("announce").replaceChildren(document.createTextNode(text.trim()));

async function ask(action, options) {
  asking++;
  byId("waiting").hidden = false;
  await send(action, options);
  byId("waiting").hidden = --asking === 0;
}

const submit = {
  show: (form) => send("show", { lang: new URL(form.action).searchParams.get("lang") }),
  update() {
    announce(byId("waiting").textContent);
    return ask("update");
  },
  // What is on record comes first, since the GMLCs can take half a minute.
  async locate() {
    const [number, mine] = [byId("number").value, ++caller];
    const digits = (text) => text?.replace(/\D/g, "");
    if (digits(number) !== digits(document.querySelector("#result h2")?.textContent)) {
      byId("result").replaceChildren(); // the last caller's place is not the next one's
      byId("result").dataset.memo = "";
    }
    if (!(await send("peek", { number })) || mine !== caller || !byId("update")) return;
    byId("update").focus({ preventScroll: true });
    await ask("update");
  },
};

document.addEventListener("submit", (event) => {
  const act = submit[event.target.dataset.do];
  if (act && (byId("number") || byId("update"))) {
    event.preventDefault();
    act(event.target);
  }
});

document.addEventListener("click", async ({ target }) => {
  if (target.id !== "copy") return;
  getSelection().selectAllChildren(byId("coordinates"));
  try {
    await navigator.clipboard.writeText(byId("coordinates").textContent);
  } catch {
    if (!document.execCommand("copy")) return; // the clipboard API needs HTTPS
  }
  byId("copy").textContent = target.dataset.done;
  announce(target.dataset.done);
});

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  const button = byId({ u: "update", c: "copy" }[event.key.toLowerCase()]);
  if (event.key === "Escape") {
    byId("number")?.focus();
    byId("number")?.select();
  } else if (button && event.target !== byId("number")) {
    event.preventDefault();
    button.click();
  }
});

function countAges() {
  for (const age of document.querySelectorAll(".age")) {
    const s = Number(age.dataset.seconds) + Math.max(0, Math.floor((Date.now() - shownAt) / 1000));
    const [hours, minutes] = [Math.floor(s / 3600), Math.floor(s / 60) % 60];
    age.textContent = hours ? `${hours} h ${minutes} min` : minutes ? `${minutes} min ${s % 60} s` : `${s} s`;
  }
}

// Each poll is a short request, so an open page holds none of the port's connections busy.
async function poll() {
  try {
    if (byId("result").dataset.memo && !refused) await send("poll");
  } finally {
    setTimeout(poll, 1000);
  }
}

setInterval(countAges, 500);
setTimeout(poll, 1000);
