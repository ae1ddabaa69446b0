// Charts are inked on the server, and Streamlit does not rerun the page when its theme changes.
export default function ({ data: drawnFor, setTriggerValue }) {
  const app = document.querySelector('[data-testid="stApp"]');
  let asked = drawnFor;
  const check = () => {
    const scheme = getComputedStyle(app).colorScheme;
    if ((scheme === "light" || scheme === "dark") && scheme !== asked) {
      asked = scheme;
      setTriggerValue("changed", scheme);
    }
  };
  const observer = new MutationObserver(check);
  observer.observe(app, { attributeFilter: ["class"] });
  check();
  return () => observer.disconnect();
}
