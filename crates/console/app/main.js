// The frame round the pages: the way between them, keeping them current, and the token.

import { button, h, patch } from "./dom.js";
import { historyPage } from "./pages/history.js";
import { incidentPage } from "./pages/incident.js";
import { meterPage } from "./pages/meter.js";
import { metersPage } from "./pages/meters.js";
import { overviewPage, standingOf } from "./pages/overview.js";
import { badge, field, reasonOf, TONE_SIGNS, valuesOf } from "./parts.js";
import { Refusal, Report, Server } from "./sources.js";
import { clockTime, withQuery } from "./words.js";

/** @import { Tone } from "./parts.js" */

const PAUSE_MS = 1000;

const contents = document.getElementById("report")?.textContent;
const server = contents ? null : new Server();
/** @type {Source} */
const source = server ?? new Report(JSON.parse(contents ?? ""));

/** The token and the operator's name last as long as the tab, and no other tab or site can read them. */
const session = {
  /** @param {string} name */
  get: (name) => sessionStorage.getItem(`meterwatch ${location.pathname} ${name}`) ?? "",
  /**
   * @param {string} name
   * @param {string} value
   */
  set: (name, value) => sessionStorage.setItem(`meterwatch ${location.pathname} ${name}`, value),
};

const links = [
  h("a", { href: "#/" }, "Overview"),
  h("a", { href: "#/meters" }, "Meters"),
  h("a", { href: "#/history" }, "History"),
];
const [standing, stream, alerts] = [
  h("a", { href: "#/", class: "standing" }),
  h("span", { class: "stream" }),
  h("div", { role: "alert" }),
];
const [main, failure] = [h("main"), h("section", { class: "verdict warning", hidden: true })];
const signing = button("Sign in", () => (server?.token ? useToken("") : askForToken("")), { hidden: true });
const dialog = h("dialog", { "aria-label": "Sign in" });

/** A notebook shows a report in a frame that has no address of its own. */
const hasAddress = location.protocol !== "about:";
let address = "#/";
/** @type {Page} */
let page;
/** @type {Date | null} */
let lastHeard = null;
/** The latest refresh, which alone goes on to the next. */
let [refreshes, timer] = [0, 0];

/** @type {Context} */
const context = {
  source,
  async change(method, path, body) {
    const send = () => server?.ask(path, { method, body: JSON.stringify({ ...body, by: session.get("name") }) });
    let complaint = "";
    for (;;) {
      if ((server?.token === "" || complaint !== "") && !(await askForToken(complaint))) {
        throw new Refusal(401, "this needs the token");
      }
      try {
        await send();
        return refreshAll();
      } catch (error) {
        if (!(error instanceof Refusal && error.status === 401)) {
          throw error;
        }
        complaint = "That was not the token.";
        useToken("");
      }
    }
  },
  remember(query) {
    address = withQuery(address.replace(/\?.*/, ""), query);
    if (hasAddress) {
      history.replaceState(null, "", address);
    }
  },
  go(to) {
    if (hasAddress && to !== location.hash) {
      location.hash = to;
    } else {
      turnPage(to);
    }
  },
};

/** @param {string} token */
function useToken(token) {
  if (server !== null) {
    server.token = token;
    session.set("token", token);
    patch(signing, token === "" ? "Sign in" : "Sign out");
  }
}

/**
 * Says whether one was given.
 * @param {string} complaint
 * @returns {Promise<boolean>}
 */
function askForToken(complaint) {
  const token = h("input", {
    name: "token",
    type: "password",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
    autocomplete: "current-password",
  });
  const form = h(
    "form",
    { class: "action" },
    h("h2", {}, "Sign in"),
    h(
      "p",
      {},
      complaint && badge("warning", complaint),
      " The token is in the file that the monitor's --token-file names.",
    ),
    field("Token", token),
    field(
      "Your name, for the record",
      h("input", { name: "name", value: session.get("name"), maxlength: 80, autocomplete: "username" }),
    ),
    h(
      "div",
      { class: "tools" },
      h("button", { class: "primary" }, "Sign in"),
      button("Cancel", () => dialog.close("")),
    ),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const { token = "", name = "" } = valuesOf(form);
    session.set("name", name);
    useToken(token.trim());
    dialog.close("given");
  });
  dialog.replaceChildren(form);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "given"), { once: true });
  });
}

/** @param {string} text */
function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** @param {string} to */
async function turnPage(to) {
  const isFirst = page === undefined;
  address = to;
  const [, part = "", name = "", parameters = ""] = /^#\/([^/?]*)\/?([^?]*)\??(.*)/.exec(to) ?? [];
  const query = Object.fromEntries(new URLSearchParams(parameters));
  if (part === "incidents" && name !== "") {
    page = incidentPage(context, decoded(name));
  } else if (part === "meters") {
    page = name === "" ? metersPage(context, query) : meterPage(context, decoded(name));
  } else {
    page = part === "history" ? historyPage(context, query) : overviewPage(context);
  }
  for (const link of links) {
    link.ariaCurrent = link.getAttribute("href") === `#/${part}` ? "page" : null;
  }
  main.replaceChildren(failure, page.root);
  scrollTo(0, 0);
  await refreshAll();
  // So that a keyboard and a screen reader go on from the top of the new page.
  if (!isFirst && !main.contains(document.activeElement) && !dialog.open) {
    page.root.querySelector("h1")?.focus({ preventScroll: true });
  }
}

/**
 * @param {Tone} tone
 * @param {string} words
 * @param {string[]} faults
 */
function showStanding(tone, words, faults) {
  patch(standing, badge(tone, words));
  patch(
    alerts,
    faults.map((fault) => h("p", { class: "alert" }, badge("warning", fault))),
  );
  document.title = `${TONE_SIGNS[tone]} ${words} · ${page.title} · meterwatch${stream.textContent && `: ${stream.textContent}`}`;
}

/** What stands in for a page that cannot be had. @param {string | null} reason */
function showFailure(reason) {
  [failure.hidden, page.root.hidden] = [reason === null, reason !== null];
  patch(failure, h("p", {}, reason));
}

/** @param {unknown} error */
function showNoOverview(error) {
  if (error instanceof Refusal && (error.status === 401 || error.status === 503)) {
    const isLocked = error.status === 401;
    const hadToken = isLocked && server?.token !== "";
    showStanding(isLocked ? "info" : "critical", isLocked ? "Locked" : "Not begun", []);
    showFailure(isLocked ? "Sign in with the monitor's token to see anything." : reasonOf(error));
    main.classList.remove("lost");
    signing.hidden &&= !isLocked;
    if (hadToken && !dialog.open) {
      useToken("");
      askForToken("That was not the token.");
    }
    return;
  }
  const shown =
    lastHeard === null ? "" : ` What it shows is from ${clockTime(lastHeard.toJSON())}, and may no longer be true.`;
  showStanding("critical", "Lost", [`This page has lost the monitor.${shown} It keeps trying.`]);
  main.classList.add("lost");
}

async function refreshAll() {
  const [refresh, own] = [++refreshes, page];
  clearTimeout(timer);
  try {
    const overview = await source.overview();
    lastHeard = new Date();
    main.classList.remove("lost");
    signing.hidden = !overview.changeable;
    patch(stream, overview.stream);
    showStanding(...standingOf(overview), overview.faults);
    // A tab that is not on show needs only its title.
    if (own === page && !(document.hidden && overview.live)) {
      showFailure(null);
      await own.refresh(overview).catch((error) => {
        if (!(error instanceof Refusal)) {
          throw error;
        }
        if (own === page) {
          showFailure(reasonOf(error));
        }
      });
    }
  } catch (error) {
    showNoOverview(error);
  }
  if (server !== null && refresh === refreshes) {
    timer = setTimeout(refreshAll, PAUSE_MS);
  }
}

/** The demo gives its token after the `#`, which a browser sends to nobody. */
function followAddress() {
  const given = /^#token=(\w+)$/.exec(location.hash)?.[1];
  if (given !== undefined) {
    useToken(given);
    history.replaceState(null, "", "#/");
  }
  turnPage(location.hash || "#/");
}

document.body.append(
  h("header", {}, h("strong", {}, "meterwatch"), h("nav", {}, links), stream, standing, signing),
  alerts,
  main,
  dialog,
);
if (server !== null) {
  useToken(session.get("token"));
  document.addEventListener("visibilitychange", refreshAll);
}
if (hasAddress) {
  addEventListener("hashchange", followAddress);
} else {
  addEventListener("click", (event) => {
    const to = event.target instanceof Element && event.target.closest("a")?.getAttribute("href");
    if (to) {
      event.preventDefault();
      turnPage(to);
    }
  });
}
followAddress();
