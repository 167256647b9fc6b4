/**
 * The script of all pages, which work without it too.
 * - It shows the buttons that copy. Browsers have `navigator.clipboard` only on HTTPS and localhost.
 * - It resets the forms of a page that Back returns to, which would otherwise show choices that the page does not apply.
 */
export const PAGE_SCRIPT = `
for (const button of document.querySelectorAll('button.copy')) {
  const label = button.textContent;
  const source = button.closest('.copyable').querySelector('[data-copied]');
  button.hidden = false;
  button.addEventListener('click', async () => {
    let copied = true;
    try {
      await navigator.clipboard.writeText(source.textContent.trimEnd());
    } catch {
      getSelection().selectAllChildren(source);
      copied = document.execCommand('copy');
    }
    button.textContent = copied ? 'Copied' : 'Selected';
    setTimeout(() => { button.textContent = label; }, 2000);
  });
}
addEventListener('pageshow', ({ persisted }) => {
  if (persisted) for (const form of document.forms) form.reset();
});`;
