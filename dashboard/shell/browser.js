// What the pages need of the browser, and Streamlit does not offer.
export default function ({ data: drawnFor, setTriggerValue }) {
  keepEditsOutOfHistory();
  return followTheme(drawnFor, (scheme) => setTriggerValue("changed", scheme));
}

// Streamlit adds a step to the history for each new link. Back would land on the same page, whose link
// is then written again, and so never get past it.
function keepEditsOutOfHistory() {
  if (Object.hasOwn(history, "pushState")) return;
  history.pushState = (state, unused, url) => {
    const samePage = new URL(url, location.href).pathname === location.pathname;
    History.prototype[samePage ? "replaceState" : "pushState"].call(history, state, unused, url);
  };
}

// Charts are inked on the server, and Streamlit does not rerun the page when its theme changes.
function followTheme(drawnFor, redraw) {
  const app = document.querySelector('[data-testid="stApp"]');
  let asked = drawnFor;
  const check = () => {
    const scheme = getComputedStyle(app).colorScheme;
    if ((scheme === "light" || scheme === "dark") && scheme !== asked) {
      asked = scheme;
      redraw(scheme);
    }
  };
  const observer = new MutationObserver(check);
  observer.observe(app, { attributeFilter: ["class"] });
  check();
  return () => observer.disconnect();
}
