// Keeps a page current by fetching it again, and says so when that fails.

const PAUSE_MS = 1000;
// A server that accepts and never answers is lost too.
const PATIENCE_MS = 8000;
const OWN_PATH = document.currentScript?.getAttribute("src");

// It stands outside the body, which is replaced and faded.
const banner = document.createElement("div");
banner.setAttribute("role", "alert");
banner.style.cssText =
  "position:sticky;top:0;z-index:1;padding:.8em 1em;background:#1a1a1a;color:#fff;" +
  "font:bold 17px/1.4 system-ui,sans-serif;text-align:center";
let lastHeard = new Date();
let lastTitle = document.title;

async function fetchPage() {
  const answer = await fetch(location.href, {
    cache: "no-store",
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  // A proxy may answer in the server's place, with an error or a log-in form.
  const isOurs = [...page.scripts].some((script) => script.getAttribute("src") === OWN_PATH);
  if (!answer.ok || !isOurs) {
    throw new Error("this is not the monitor's page");
  }
  return page;
}

/**
 * Only what has changed is touched, so that a reader keeps their selection and their place.
 * @param {Document} page
 */
function show(page) {
  const shown = [...document.body.children];
  const fresh = [...page.body.children];
  for (const [at, part] of fresh.entries()) {
    const old = shown[at];
    if (old === undefined) {
      document.body.append(part);
    } else if (!old.cloneNode().isEqualNode(part.cloneNode())) {
      old.replaceWith(part);
    } else if (!old.isEqualNode(part)) {
      const scrolled = old.scrollLeft;
      old.replaceChildren(...part.childNodes);
      old.scrollLeft = scrolled;
    }
  }
  for (const old of shown.slice(fresh.length)) {
    old.remove();
  }
  lastHeard = new Date();
  lastTitle = page.title;
  document.title = lastTitle;
  document.body.style.filter = "";
  banner.remove();
}

function showLoss() {
  if (banner.isConnected) {
    return;
  }
  banner.textContent =
    `This page has lost the monitor. What it shows is from ${lastHeard.toLocaleString()}, ` +
    "and may no longer be true. It keeps trying.";
  document.title = `Lost: ${lastTitle}`;
  document.body.style.filter = "grayscale(1) opacity(.55)";
  document.body.before(banner);
}

async function refresh() {
  try {
    show(await fetchPage());
  } catch {
    showLoss();
  }
  setTimeout(refresh, PAUSE_MS);
}

setTimeout(refresh, PAUSE_MS);
