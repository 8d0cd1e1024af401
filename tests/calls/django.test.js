import { once } from 'node:events';
import { createServer } from 'node:http';
import createClient from 'openapi-fetch';
import { error, fail, redirect } from '@sveltejs/kit';
import { beforeAll, describe, expect, test } from 'vitest';
import { djangoIssuer } from '../../src/lib/index.ts';
import { snippets } from '../docs/pages.js';
import { createApp } from '../support/app.js';
import { Client } from '../support/client.js';
import { startDjango } from '../support/django.js';
import { hasPythonModule } from '../support/needs.js';
import { renderSvelte, runTypeScript } from './snippets.js';

const SETTINGS = `
ROOT_URLCONF = "test_urls"
MESSAGE_STORAGE = "django.contrib.messages.storage.fallback.FallbackStorage"
`;
const URLS = `
import hashlib
from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import JsonResponse, StreamingHttpResponse
from django.urls import path
from django.utils.safestring import mark_safe
from example.urls import urlpatterns
from rest_framework import serializers
from rest_framework.decorators import api_view

@login_required
def upload(request, name):
    digest = hashlib.sha256(request.FILES["file"].read()).hexdigest()
    return JsonResponse({"user": str(request.user), "name": name, "title": request.POST["title"], "digest": digest})

@login_required
def rows(request):
    return StreamingHttpResponse(f"{request.user},{n}\\n" for n in range(3))

def say(request):
    messages.warning(request, mark_safe(request.GET["text"]), extra_tags="toast")
    return JsonResponse({})

class ProfileForm(forms.Form):
    email = forms.EmailField()

    def clean(self):
        raise forms.ValidationError("Profiles are <closed>.")

class Line(serializers.Serializer):
    count = serializers.IntegerField()

class Profile(serializers.Serializer):
    email = serializers.EmailField()
    lines = Line(many=True, required=False)

    def validate(self, data):
        raise serializers.ValidationError("Profiles are <closed>.")

@api_view(["POST"])
def drf_profile(request):
    Profile(data=request.data).is_valid(raise_exception=True)

def profile(request):
    if request.POST["kind"] == "DRF":
        return drf_profile(request)
    errors = ProfileForm(request.POST).errors
    return JsonResponse(errors if request.POST["kind"] == "errors" else errors.get_json_data(), status=400)

urlpatterns += [
    path("api/upload/<name>/", upload),
    path("api/rows/", rows),
    path("api/say/", say),
    path("api/profile/", profile),
]
`;

describe.runIf(hasPythonModule('rest_framework'))('calls to real Django', () => {
  let app, client, django;
  const asked = [];
  beforeAll(async () => {
    // Django fetches the app's keys from here.
    const server = createServer(async (request, response) =>
      response.end(await (await app.send(new Request(origin + request.url))).text())
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const origin = `http://127.0.0.1:${server.address().port}`;
    django = await startDjango(origin, SETTINGS, { 'test_urls.py': URLS });
    app = createApp({
      audience: origin,
      origin,
      issuers: { django: djangoIssuer(django.origin) },
      fetch: (url, init) => (asked.push(url), fetch(url, init))
    });
    client = new Client(origin, (request) =>
      request.url.startsWith(origin) ? app.send(request) : fetch(request)
    );
    await django.logIn(client);
    await client.follow('/api/sso/login');
    return () => Promise.all([django.stop(), server.close().closeAllConnections()]);
  });

  function run(use) {
    app.run = (event) => use(app.sso.fetchAsUser(event), event);
    return client.json('/api/run');
  }

  test('openapi-fetch takes the fetch', async () => {
    const { body } = await run(async (fetch) => {
      const api = createClient({ baseUrl: django.origin, fetch });
      await api.POST('/api/notes/', { body: { text: 'Through a client' } });
      return (await api.GET('/api/notes/')).data;
    });
    expect(body).toEqual([{ id: 1, text: 'Through a client' }]);
  });

  test('a file is uploaded whole, to a path with escapes, past the CSRF check', async () => {
    const bytes = Uint8Array.from({ length: 3_000_000 }, (_, index) => index % 251);
    const form = new FormData();
    form.set('title', 'Bl\u00e5b\u00e6r');
    form.set('file', new Blob([bytes]), 'file.bin');
    const { body } = await run(async (fetch) =>
      (await fetch('/api/upload/m\u00f8te 100%25/', { method: 'POST', body: form })).json()
    );
    const digest = Buffer.from(await crypto.subtle.digest('SHA-256', bytes)).toString('hex');
    expect(body).toEqual({ user: 'member', name: 'm\u00f8te 100%', title: 'Bl\u00e5b\u00e6r', digest });
  });

  test('a streamed answer arrives', async () => {
    expect((await run(async (fetch) => (await fetch('/api/rows/')).text())).body).toBe(
      'member,0\nmember,1\nmember,2\n'
    );
  });

  test.each(['/admin/', '/api/../admin/', '/api/..%2Fadmin/', '/sso/authorize/'])(
    '%s is denied',
    async (path) => {
      expect(await run((fetch) => fetch(path))).toMatchObject({ status: 403, code: 'path_denied' });
    }
  );

  test('a missing trailing slash does no harm, even to a write', async () => {
    const init = { method: 'POST', body: new URLSearchParams({ product: '1' }) };
    expect((await run(async (fetch) => (await fetch('/api/basket', init)).status)).body).toBe(201);
    expect((await run(async (fetch) => (await fetch('/api/basket')).json())).body.items).toHaveLength(1);
  });

  describe("the manual's recipe for field errors", () => {
    const recipe = (language) => snippets(language).find(({ code }) => code.includes('routes/profile/')).code;
    const INVALID = { email: ['Enter a valid email address.'] };
    const CLOSED = { '': ['Profiles are <closed>.'] };

    async function submit(fields) {
      const { actions } = runTypeScript(recipe('ts'), {
        '$lib/server/sso': { sso: app.sso },
        '@sveltejs/kit': { error, fail }
      });
      app.run = async (event) => (await actions.default(event)).data;
      return (await client.post('/api/run', fields, { accept: 'application/json' })).body;
    }

    test.each([
      ['errors', { email: 'no' }, { ...INVALID, ...CLOSED }],
      ['get_json_data', { email: 'no' }, { ...INVALID, ...CLOSED }],
      ['DRF', { email: 'a@example.com' }, CLOSED],
      [
        'DRF',
        { email: 'no', 'lines[0]count': 'x' },
        { ...INVALID, 'lines.0.count': ['A valid integer is required.'] }
      ]
    ])('reads %s for %j', async (kind, fields, errors) => {
      expect(await submit({ kind, ...fields })).toEqual({ email: fields.email, errors });
    });

    test('shows them as text, beside what was typed', async () => {
      const html = renderSvelte(recipe('svelte'), { form: await submit({ kind: 'errors', email: 'typed' }) });
      expect(html).toContain('<p role="alert">Profiles are &lt;closed>.</p>');
      expect(html).toMatch(/value="typed" aria-invalid="true".*Enter a valid email address/);
    });
  });

  describe('messages', () => {
    const say = (text, browser) => {
      app.run = async (event) => (await app.sso.fetchAsVisitor(event)(`/api/say/?text=${text}`)).json();
      return browser.json('/api/run');
    };
    /** The texts that a page's load is given. `then` runs after it has them. */
    async function shown(browser, path = '/dashboard', headers = {}, then) {
      let texts;
      app.run = async (event) => {
        texts = (await app.sso.messages(event)).map(({ text }) => text);
        await then?.(event);
      };
      await browser.get(path, { headers });
      return texts;
    }
    /** What SvelteKit's router asks for, on a hover as on a click. */
    const routed = (browser, from, to) =>
      shown(browser, `/dashboard/__data.json?page=${to}`, {
        referer: `${browser.origin}/dashboard?page=${from}`
      });

    test.each([
      ['user', () => client],
      ['visitor', () => app.client()]
    ])("a %s's is shown once, and then no call is made", async (_, browserOf) => {
      const browser = browserOf();
      await shown(browser);
      await say('<b>Saved</b>', browser);
      app.run = (event) => app.sso.messages(event);
      expect((await browser.json('/api/run')).body).toEqual([
        { text: '<b>Saved</b>', level: 30, tags: 'toast warning' }
      ]);
      asked.length = 0;
      expect([await shown(browser), asked]).toEqual([[], []]);
    });

    test('one is not lost to a hover, a prefetch or a redirect', async () => {
      const browser = app.client();
      await say('Saved', browser);
      expect(await routed(browser, 'a', 'hovered')).toEqual(['Saved']);
      await shown(browser, '/dashboard', { 'sec-purpose': 'prefetch' });
      await shown(browser, '/dashboard', {}, () => redirect(303, '/about'));
      expect([await shown(browser), await shown(browser)]).toEqual([['Saved'], []]);
    });

    test('one that a click has shown is not shown on the next page, nor on a reload', async () => {
      const browser = app.client();
      await say('One', browser);
      await routed(browser, 'a', 'b');
      await routed(browser, 'a', 'hovered');
      const reloading = browser.copy();
      expect(await shown(reloading, '/dashboard?page=b', { 'cache-control': 'max-age=0' })).toEqual([]);
      await say('Two', browser);
      expect([await routed(browser, 'b', 'c'), await routed(browser, 'c', 'd')]).toEqual([['Two'], []]);
      expect(browser.cookies.has('messages')).toBe(false);
    });

    test('one is removed at once by the page that an enhanced form reloads or redirects to', async () => {
      const browser = app.client();
      await say('Stayed', browser);
      expect([await routed(browser, 'a', 'a'), browser.cookies.has('messages')]).toEqual([['Stayed'], false]);
      app.run = async (event) => {
        await app.sso.fetchAsVisitor(event)('/api/say/?text=Moved', { method: 'POST' });
        redirect(303, '/dashboard?page=b');
      };
      await browser.post(
        '/dashboard?/save',
        {},
        { accept: 'application/json', 'x-sveltekit-action': 'true' }
      );
      expect([await routed(browser, 'a', 'b'), browser.cookies.has('messages')]).toEqual([['Moved'], false]);
    });

    test('one that is left while the page loads stays for the next', async () => {
      const browser = app.client();
      await say('First', browser);
      const saySecond = (event) => app.sso.fetchAsVisitor(event)('/api/say/?text=Second');
      expect([await shown(browser, '/dashboard', {}, saySecond), await shown(browser)]).toEqual([
        ['First'],
        ['Second']
      ]);
    });
  });

  test('while Django is down, a call is an error and the user stays signed in', async () => {
    await run((fetch) => fetch('/api/say/?text=Kept'));
    const messages = () => run((_, event) => app.sso.messages(event));
    await django.stop();
    expect((await messages()).body).toEqual([]);
    expect(await run((fetch) => fetch('/api/notes/'))).toMatchObject({
      status: 503,
      code: 'issuer_unavailable'
    });
    await django.restart();
    expect((await messages()).body).toMatchObject([{ text: 'Kept' }]);
    expect((await run(async (fetch) => (await fetch('/api/notes/')).status)).body).toBe(200);
  });
});
