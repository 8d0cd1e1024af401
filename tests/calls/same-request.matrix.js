// Chromium sends each request straight to Django with its cookie, and again through the app. Both pass nginx.
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, join } from 'node:path';
import { getRequest, setResponse } from '@sveltejs/kit/node';
import { beforeAll, describe, expect, test } from 'vitest';
import { manage } from '../../scripts/lib/examples.js';
import { root } from '../../scripts/lib/run.js';
import { freePort, startServer } from '../../scripts/lib/servers.js';
import { createBridge, djangoIssuer, memoryStore } from '../../src/lib/index.ts';
import { Server } from '../kit-app/.svelte-kit/output/server/index.js';
import { manifest } from '../kit-app/.svelte-kit/output/server/manifest.js';
import { launchBrowser, logIn } from '../support/browser.js';
import { makeCertificate } from '../support/certificates.js';
import { PASSWORD } from '../support/django.js';
import { hasChromium, hasNginx, hasOpenssl, hasPythonModule, programs } from '../support/needs.js';
import { startNginx } from '../support/nginx.js';
import { tempFolder } from '../support/temp.js';
import { AUTH_SECRET } from '../support/tokens.js';

// What nginx says of the browser, so that its address is not also the app's.
const ADDRESS = '127.0.0.9';

const INTERFACES = {
  WSGI: (port) =>
    `gunicorn --no-control-socket --threads=4 --bind=127.0.0.1:${port} django.core.wsgi:get_wsgi_application()`,
  ASGI: (port) => `uvicorn --factory --lifespan=off --port=${port} django.core.asgi:get_asgi_application`
};

const URLS = `
from django.http import JsonResponse
from django.urls import path
from django.utils.translation import get_language
from django.views.decorators.csrf import csrf_exempt
from example.urls import urlpatterns
from sveltekit_sso import is_call

@csrf_exempt
def seen(request):
    body = request.body.decode()
    if "add" in request.GET:
        request.session["basket"] = request.GET["add"]
    return JsonResponse({
        "user": str(request.user), "method": request.method, "url": request.build_absolute_uri(),
        "is_secure": request.is_secure(), "port": request.get_port(), "address": request.META["REMOTE_ADDR"],
        "language": get_language(), "basket": request.session.get("basket"), "form": request.POST.dict(),
        "body": body, "is_call": is_call(request),
        **{f"cookie {name}": value for name, value in request.COOKIES.items()},
        **{f"header {name}": value for name, value in request.headers.items()},
    })

urlpatterns = [path("api/run", seen), *urlpatterns]
`;

const settings = (appPort) => `
from example.settings import *
DEBUG = False
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
ROOT_URLCONF = "seen_urls"
ALLOWED_HOSTS = ["django.localhost"]
SECURE_SSL_REDIRECT = USE_X_FORWARDED_PORT = True
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
MIDDLEWARE.insert(3, "django.middleware.locale.LocaleMiddleware")
SVELTEKIT_SSO["APPS"]["web"]["EVENTS_URL"] = "http://127.0.0.1:${appPort}/api/sso/events"
`;

function djangoEnv(folder, { django, app, appPort }) {
  // A module for each site, or Python might reuse the bytecode of the last.
  writeFileSync(join(folder, `settings_${appPort}.py`), settings(appPort));
  return {
    DJANGO_SETTINGS_MODULE: `settings_${appPort}`,
    DJANGO_SECRET_KEY: 'a-django-secret-key-for-tests-0123456789-abcdefghijklmnop',
    DJANGO_DB: join(folder, 'django.sqlite3'),
    DJANGO_ORIGIN: django,
    APP_ORIGIN: app,
    PYTHONPATH: [folder, join(root, 'python'), join(root, 'django-example')].join(delimiter)
  };
}

function startDjango(command, env) {
  const isReady = (output) => /Listening at|Uvicorn running/.test(output);
  return startServer(programs.python, ['-m', ...command.split(' ')], { env }, isReady);
}

/** The app forwards /api/run, or makes the same call from a handler when the query has `from_code`. */
async function startApp({ django, app, appPort, djangoPort }) {
  const internal = `http://127.0.0.1:${djangoPort}`;
  const issuer = { apiUrl: internal, jwksUrl: `${internal}/sso/jwks.json`, cookies: ['currency'] };
  const sso = createBridge({
    audience: app,
    issuers: { django: { ...djangoIssuer(django), ...issuer } },
    store: memoryStore(),
    auth: { secret: AUTH_SECRET }
  });
  const run = async (event) => {
    const { pathname, search, searchParams } = event.url;
    const fromCode = searchParams.has('from_code');
    return (await (fromCode ? sso.fetchAsVisitor(event)(pathname + search) : sso.forward(event))).json();
  };
  const kit = new Server(manifest);
  await kit.init({ env: {} });
  const server = createServer(async (request, response) => {
    const options = {
      platform: { sso, run, mount: () => sso.handle },
      getClientAddress: () => request.socket.remoteAddress
    };
    await setResponse(response, await kit.respond(await getRequest({ base: app, request }), options));
  });
  await new Promise((resolve) => server.listen(appPort, '127.0.0.1', resolve));
  return () => void server.close().closeAllConnections();
}

/** On one origin, a cookie decides which of the two gets a request for /api/. */
function startProxy({ port, appPort, djangoPort }) {
  const folder = tempFolder();
  for (const [name, pem] of Object.entries(makeCertificate())) writeFileSync(join(folder, name), pem);
  return startNginx(`
    map "$host $cookie_through $uri" $upstream {
      "~^app\\." ${appPort};
      "~^\\S+ \\S* /api/(sso/|me)" ${appPort};
      "~^\\S+ app /api/" ${appPort};
      default ${djangoPort};
    }
    server {
      listen 127.0.0.1:${port} ssl;
      ssl_certificate ${folder}/cert;
      ssl_certificate_key ${folder}/key;
      proxy_bind ${ADDRESS};
      proxy_set_header Host $http_host;
      proxy_set_header X-Forwarded-Host $http_host;
      proxy_set_header X-Forwarded-Proto $scheme;
      proxy_set_header X-Forwarded-Port $server_port;
      proxy_set_header X-Forwarded-For ${ADDRESS};
      proxy_set_header X-Real-IP ${ADDRESS};
      location / { proxy_pass http://127.0.0.1:$upstream; }
    }`);
}

const REQUESTS = [
  [
    '/api/run?q=gr%C3%BC%C3%9Fe&page=2',
    { headers: { accept: 'application/json', traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01` } }
  ],
  [
    '/api/run',
    { method: 'POST', body: 'a=1&b=%C3%B8', headers: { 'content-type': 'application/x-www-form-urlencoded' } }
  ],
  ['/api/run', { method: 'PATCH', body: '{"a":1}', headers: { 'content-type': 'application/json' } }],
  ['/api/run?from_code', {}]
];

// docs/calls.md lists each of these.
const DIFFERENCES = [
  /^is_call$/,
  /^cookie (?!(sessionid|django_language|messages|currency)$)/,
  /^header (Cookie|Origin|Sec-Ch-.*|Accept-Encoding|Connection)$/
];

const ready = hasChromium() && hasNginx() && hasOpenssl() && ['gunicorn', 'uvicorn'].every(hasPythonModule);
const cases = Object.keys(INTERFACES).flatMap((name) => [
  [name, 'one origin'],
  [name, 'two origins']
]);

describe.runIf(ready)('a view sees the same from a browser and through a call', () => {
  let browser, folder;
  beforeAll(async () => {
    folder = tempFolder();
    writeFileSync(join(folder, 'seen_urls.py'), URLS);
    const env = djangoEnv(folder, { django: 'https://localhost', app: 'https://localhost', appPort: 1 });
    await manage(programs.python, env, 'migrate');
    await manage(programs.python, env, 'demo_users', '--password', PASSWORD);
    browser = await launchBrowser();
    return () => browser.close();
  });

  test.for(cases)('under %s, on %s', async ([name, layout], { onTestFinished }) => {
    const [port, appPort, djangoPort] = [await freePort(), await freePort(), await freePort()];
    const django = `https://django.localhost:${port}`;
    const app = layout === 'one origin' ? django : `https://app.localhost:${port}`;
    const site = { django, app, port, appPort, djangoPort };
    const server = await startDjango(INTERFACES[name](djangoPort), djangoEnv(folder, site));
    onTestFinished(() => server.stop('SIGINT'));
    onTestFinished(await startApp(site));
    onTestFinished(await startProxy(site));
    const context = await browser.newContext({ ignoreHTTPSErrors: true, locale: 'nl' });
    onTestFinished(() => context.close());
    const cookie = (url, name, value) => context.addCookies([{ url, name, value }]);
    for (const url of [django, app])
      await Promise.all([cookie(url, 'currency', 'EUR'), cookie(url, 'theme', 'dark')]);
    const page = await context.newPage();

    async function send(through, requests) {
      const origin = through === 'app' ? app : django;
      await cookie(django, 'through', through);
      await page.goto(`${origin}/api/sso/health`);
      return page.evaluate(async (all) => {
        const answers = [];
        for (const request of all) answers.push(await (await fetch(...request)).json());
        return answers;
      }, requests);
    }

    async function compare(expected, alsoDiffering) {
      const [direct, called] = [await send('django', REQUESTS), await send('app', REQUESTS)];
      for (const [index, [path]] of REQUESTS.entries()) {
        expect(direct[index]).toMatchObject({ user: expected.user, is_call: false, 'cookie theme': 'dark' });
        expect(called[index]).toMatchObject({
          ...expected,
          url: django + path,
          address: ADDRESS,
          is_call: true
        });
        expect(called[index]).not.toHaveProperty(['cookie theme']);
        const known = [
          ...DIFFERENCES,
          ...alsoDiffering,
          ...(path.includes('from_code') ? [/^header Sec-Fetch-/] : [])
        ];
        const rest = (seen) =>
          Object.fromEntries(Object.entries(seen).filter(([key]) => !known.some((name) => name.test(key))));
        expect(rest(called[index])).toEqual(rest(direct[index]));
      }
    }

    await send('app', [['/api/run?add=ink', { method: 'POST' }]]);
    const ownSession = app === django ? [] : [/^basket$/, /^cookie sessionid$/];
    await compare({ user: 'AnonymousUser', language: 'nl', basket: 'ink' }, ownSession);

    await cookie(django, 'django_language', 'de');
    await page.goto(`${app}/api/sso/login?next=/api/me`);
    await logIn(page);
    await page.waitForURL(`${app}/api/me`);
    await send('app', [['/api/run']]);
    await compare({ user: 'member', language: 'de', basket: 'ink' }, [/^header Authorization$/]);
  });
});
