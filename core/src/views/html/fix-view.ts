import { type Content, type Html, html, prose } from './html.js';

/** Renders a fix, with a button that copies its code, or its sentences if it has no code. */
export function fixView(heading: Html, text: string, code?: Content): Html {
  const button = html`<button class="copy" type="button" aria-live="polite" hidden>${code ? 'Copy the code' : 'Copy'}</button>`;
  return html`<section class="fix copyable">${heading}${button}
<p${!code && html` data-copied`}>${prose(text)}</p>${code && html`<div data-copied>${code}</div>`}</section>`;
}

export function codeBlock(code: string): Html {
  const lines = code
    .split('\n')
    .map((line) => (line.startsWith('//') ? html`<span class="muted">${line}</span>\n` : `${line}\n`));
  return html`<pre class="code" tabindex="0"><code>${lines}</code></pre>`;
}
