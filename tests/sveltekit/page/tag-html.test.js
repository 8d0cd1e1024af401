import { expect, test } from 'vitest';
import { tagHtml } from '../../../src/lib/sveltekit/page/tag-html.ts';

const SESSION = { path: '/app/api/sso', now: 1, tag: 'T' };
const tagged = (html, page = '/app/notes') => tagHtml(html, new URL(page, 'https://site.example'), SESSION);
const actionOf = (html, page) => / (?:form)?action="([^"]*)"/.exec(tagged(html, page))?.[1];

test.each([
  ['<form method="post">', '?sso_user=T'],
  ['<FORM METHOD=POST action>', '?sso_user=T'],
  ['<form method="POST" action="?/save">', '?/save&amp;sso_user=T'],
  ['<form action="/app/x?a=%20&amp;b#top" method="post">', '/app/x?a=%20&amp;b&amp;sso_user=T#top'],
  ['<form method="post" action="it&#39;s">', 'it&#39;s?sso_user=T'],
  [`<form method='post' action='../app/x?q="'>`, '../app/x?q=&quot;&amp;sso_user=T'],
  ['<form title="a > b action=x" method="post" data-action="y">', '?sso_user=T'],
  ['<form\nmethod="post"\naction="https://site.example/app">', 'https://site.example/app?sso_user=T'],
  ['<button formaction="?/delete">', '?/delete&amp;sso_user=T'],
  ['<input type="submit" formAction="/app/x"/>', '/app/x?sso_user=T'],
  ['<form action="?/save"><button formmethod="post">', '?/save&amp;sso_user=T']
])('%j posts to %s', (html, action) => {
  expect(actionOf(html)).toBe(action);
});

test("a form with no action keeps its page's query, as text", () => {
  expect(actionOf('<form method="post">', '/app/notes?a=1&amp;b="><i>')).toBe(
    '?a=1&#38;amp;b=%22%3E%3Ci%3E&amp;sso_user=T'
  );
});

test.each([
  '<form action="/app/search">',
  '<form method="dialog">',
  '<form method="post" action="https://other.example/app">',
  '<form method="post" action="//other.example/app">',
  '<form method="post" action="/\\other.example/app">',
  '<form method="post" action="https&#58;//other.example/app">',
  '<form method="post" action="/accounts/logout/">',
  '<form method="post" action="/app/api/sso/logout">',
  '<form-field method="post">',
  '<input value="formaction=x">',
  '<script>const html = "<form method=post>";</script>',
  '<textarea><form method="post"></textarea>',
  '<script type="application/json">{"body":"__sveltekit_x"}</script>'
])('%s is left alone', (html) => {
  expect(tagged(html)).toBe(html);
});

// A sanitizer's output, as in {@html}, may have "<" in an attribute.
test.each([
  `<a title="<form method=post action='?x onmouseover=alert(1) y'>">link</a>`,
  `<a title="><button formaction='?x onmouseover=alert(1) y'>">link</a>`,
  '<a title="<script>{__sveltekit_">link</a>',
  '<iframe><a title="</iframe><a title="><form method=post>">link</a>'
])('what only looks like an element stays text: %s', (html) => {
  expect(tagged(html)).toBe(html);
});

test.each([
  '<a title="<textarea>">link</a>',
  '<!-- no <script> here -->',
  '<!---->',
  '<SCRIPT>1</script>',
  '<style>a::after{content:"<textarea>"}</style>',
  '<svg><title/><style/></svg>',
  `<p>1 < 2, and it's "so</p>`,
  `<p lang=it's>`
])('%s hides no later form', (before) => {
  expect(actionOf(`${before}<form method="post">`)).toBe('?sso_user=T');
});

test("our script comes before SvelteKit's, with its nonce", () => {
  const kit = '<script nonce="abc">\n{\nconst deferred = new Map();\n__sveltekit_1 = {};\n}</script>';
  expect(tagged(kit)).toMatch(/^<script nonce="abc" data-sso-session='\{[^']+'>[^<]+<\/script><script nonce/);
  expect(tagged(kit).endsWith(kit)).toBe(true);
});

test('a megabyte of tags that never close is passed over', () => {
  for (const piece of ['<form "', '<form a=b ', '<script>', "<input '", '<!--', '<a b="', '<a  ']) {
    const html = piece.repeat(1e6 / piece.length);
    expect(tagged(html) === html).toBe(true);
  }
});
