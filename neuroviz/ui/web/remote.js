// Lets a presenter's remote, and the browser's Back and Forward, move through the course.

const BUTTONS = { PageUp: ".st-key-back button", PageDown: ".st-key-next button" };

export default function ({ data, setTriggerValue }) {
  // It comes before whatever has the focus, or a slider would take the key for itself.
  const onKey = (event) => {
    if (!data.isProjected || !(event.key in BUTTONS)) return;
    event.preventDefault();
    event.stopPropagation();
    document.activeElement?.blur();
    document.querySelector(BUTTONS[event.key])?.click();
  };
  const page = location.pathname;
  const onHistory = () => location.pathname === page && setTriggerValue("address", location.search);
  window.remoteListeners?.abort();
  const { signal } = (window.remoteListeners = new AbortController());
  window.addEventListener("keydown", onKey, { capture: true, signal });
  window.addEventListener("popstate", onHistory, { signal });
  return () => window.remoteListeners.abort();
}
