// Presses a file's download button once for each request, as soon as the button is drawn.
export default function ({ data: { place, request } }) {
  const saved = (window.imrtSavedRequests ??= new Set());
  const timer = setInterval(() => {
    const button = document.querySelector(`${place} [data-testid="stDownloadButton"] button`);
    if (!button) return;
    clearInterval(timer);
    if (!saved.has(request)) button.click();
    saved.add(request);
  }, 50);
  return () => clearInterval(timer);
}
