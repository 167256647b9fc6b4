import { hash } from 'node:crypto';
import { type Content, Html, html } from './html.js';
import { PAGE_SCRIPT } from './page-script.js';
import { STYLESHEET } from './stylesheet.js';

export interface NavLink {
  readonly label: string;
  readonly href: string;
  readonly current?: boolean;
}

export interface PageOptions {
  readonly title: string;
  /** The body should hold one `h1`. */
  readonly body: Content;
  /** Where the logo links to. A page that is saved as a file has no link. */
  readonly home?: string;
  readonly nav?: readonly NavLink[];
  /** The right end of the top bar. */
  readonly aside?: Content;
  /** More CSS and scripts, inlined and allowed by hash. They are code: never put users' text in them. */
  readonly styles?: readonly string[];
  readonly scripts?: readonly string[];
}

export interface Page {
  /** The whole document, which loads nothing and carries its own policy. */
  readonly body: string;
  /** What a server sends with it. */
  readonly headers: Readonly<Record<string, string>>;
}

const LOGO = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" class="logo" aria-hidden="true"><rect width="24" height="24" rx="6" fill="#0f766e"/><path d="M6 7h12M6 12h2M11 12h2M16 12h2M6 17h6" stroke="#fff" stroke-width="2.4" stroke-linecap="round"/></svg>`;

/** The policy forbids `style` attributes, so whatever is drawn to scale is SVG. */
export function renderPage({ title, body, home, nav, aside, styles = [], scripts: own = [] }: PageOptions): Page {
  const scripts = [...own, PAGE_SCRIPT];
  const css = [STYLESHEET, ...styles].join('\n');
  const allow = (code: string): string => `'sha256-${hash('sha256', code, 'base64')}'`;
  const policy = [
    "default-src 'none'",
    `style-src ${allow(css)}`,
    `script-src ${scripts.map(allow).join(' ')}`,
    'img-src data:',
    "base-uri 'none'",
    "form-action 'self'",
  ].join('; ');
  const brand = html`${new Html(LOGO)}querytap`;
  const document = html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · querytap</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(LOGO)}">
<style>${new Html(css)}</style>
</head>
<body>
<header class="top"><div class="wrap">
<a class="skip" href="#main">Skip to content</a>
${home ? html`<a class="brand" href="${home}">${brand}</a>` : html`<span class="brand">${brand}</span>`}
${nav && html`<nav aria-label="Pages">${nav.map(navLink)}</nav>`}
${aside && html`<div class="aside">${aside}</div>`}
</div></header>
<main id="main" class="wrap" tabindex="-1">${body}</main>
${scripts.map((script) => html`<script>${new Html(script)}</script>`)}
</body>
</html>
`;
  return {
    body: document.markup,
    headers: {
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': `${policy}; frame-ancestors 'none'`,
      'x-content-type-options': 'nosniff',
      // Under `no-referrer`, browsers would send `Origin: null` with the page's own forms.
      'referrer-policy': 'same-origin',
      'cache-control': 'no-store',
    },
  };
}

function navLink({ label, href, current }: NavLink): Html {
  return html`<a href="${href}"${current && html` aria-current="page"`}>${label}</a>`;
}
