// From the two generators to a signed-in browser, by sso-bridge init and the lines that it prints.
import { once } from 'node:events';
import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { freePort, until } from '../../../scripts/lib/servers.js';
import { logIn } from '../../support/browser.js';
import { hasChromium, hasPythonModule } from '../../support/needs.js';
import { node24 } from './installs.js';
import { newApp, newDjangoProject, prepareGenerators } from './new-projects.js';
import { useBrowser } from './pages.js';

export const NODE_ADAPTER = 'sveltekit-adapter=adapter:node';
// The bridge, what it imports, and the files that init writes.
const OURS =
  /sso|@auth\/core|zod|jose|noble|undici|sqlite|hooks\.(?:server|client)|layout\.server|src\/env|externalized/i;

/** Does what each numbered step says, and returns the URL to open. */
export async function followSteps(printed, app, django) {
  let url;
  for (const step of printed
    .slice(0, printed.lastIndexOf('\n\n'))
    .split(/^\d+\. /m)
    .slice(1)) {
    const [text] = step.split('\n');
    const code = step.slice(text.length).trim();
    const file = /\w+\.py\b/.exec(text)?.[0];
    if (file) appendFileSync(join(django.folder, 'legacy', file), `\n${code}\n`);
    else if (code.startsWith('npm ')) await app.run(code);
    else if (code.startsWith('python ')) await django.run(code);
    else if (code.startsWith('http')) url = code;
    // Installing it has a test of its own.
    else if (!text.includes('install django-sveltekit-sso')) throw new Error(`An unexpected step: ${step}`);
  }
  return url;
}

/** Adds a page, and takes the comment off the rule that init wrote for it. */
function addGuardedPage({ folder }, printed) {
  const bridge = join(folder, /protect option in (\S+)\.$/m.exec(printed)[1]);
  writeFileSync(bridge, readFileSync(bridge, 'utf8').replace("// '/dashboard'", "'/dashboard'"));
  mkdirSync(join(folder, 'src/routes/dashboard'));
  writeFileSync(
    join(folder, 'src/routes/dashboard/+page.svelte'),
    '<script>let { data } = $props();</script>\n<h1>Hello, {data.session?.user?.username}</h1>\n'
  );
}

/** Passes requests on to Django, and notes their paths. */
async function serveKeysElsewhere(djangoUrl) {
  const asked = [];
  const server = createServer(async ({ url }, response) => {
    asked.push(url);
    response.end(await (await fetch(djangoUrl + url)).text());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    asked,
    origin: `http://127.0.0.1:${server.address().port}`,
    stop: () => server.close().closeAllConnections()
  };
}

/** Makes both projects, joins them and starts them. */
async function startSite({ kit, types, addOns, addOnSteps, isDev }, servers) {
  const node = isDev ? process.execPath : await node24();
  const [app, django] = await Promise.all([newApp({ kit, types, addOns, node }), newDjangoProject()]);
  const [djangoPort, port] = [await freePort(), await freePort()];
  const [djangoUrl, appUrl] = [`http://localhost:${djangoPort}`, `http://127.0.0.1:${port}`];
  // The add-on assumes port 5173, which may be taken here.
  if (addOnSteps) await app.run(`sed -i.old 's,http://localhost:5173,${appUrl},' .env && rm .env.old`);

  const printed = await app.run(`npx sso-bridge init --django ${djangoUrl} --app ${appUrl}`);
  const firstUrl = await followSteps(printed, app, django);
  if (addOnSteps) await app.run(addOnSteps.join(' && '));
  await django.run('python manage.py createsuperuser --noinput --username=ada --email=ada@example.com');
  servers.push(await django.serve(`python manage.py runserver --noreload ${djangoPort}`, djangoUrl));

  addGuardedPage(app, printed);
  const checkOutput = await app.run('npm run --silent check -- --output machine').catch(String);
  const buildOutput = isDev ? undefined : await app.run('npm run --silent build');
  const start = isDev
    ? `node_modules/.bin/vite dev --host 127.0.0.1 --port ${port}`
    : /Start it with: (.*)/.exec(printed)[1];
  // An address that only this variable can lead the app to.
  const internal = await serveKeysElsewhere(djangoUrl);
  servers.push(internal);
  appendFileSync(join(app.folder, '.env'), `SSO_JWKS_URL=${internal.origin}/sso/jwks.json\n`);
  servers.push(await app.serve(start, appUrl, { HOST: '127.0.0.1', PORT: String(port) }));
  return { app, appUrl, firstUrl, checkOutput, buildOutput, internal };
}

/** Each case has the options of `newApp`, and may have `addOnSteps`, `isDev` and the name of its session `cookie`. */
export function describeInit(cases) {
  const servers = [];
  let sites;
  afterAll(() => Promise.all(servers.map((server) => server.stop())));

  /** The sites are made side by side, since most of the time goes to programs that use one core. */
  async function startSites() {
    await prepareGenerators();
    return Promise.allSettled(cases.map((one) => startSite(one, servers)));
  }

  describe.runIf(hasChromium() && hasPythonModule('django')).each(cases)('$name', (thisCase) => {
    const { isDev, cookie = 'authjs.session-token' } = thisCase;
    const browser = useBrowser();
    let app, appUrl, firstUrl, checkOutput, buildOutput, internal;

    beforeAll(async () => {
      sites ??= startSites();
      const { value, reason } = (await sites)[cases.indexOf(thisCase)];
      if (reason) throw reason;
      ({ app, appUrl, firstUrl, checkOutput, buildOutput, internal } = value);
    });

    test('the printed URL signs the user in, and a guarded page then opens', async () => {
      const page = await browser.newPage();
      const anonymous = await page.request.get(`${appUrl}/dashboard`, { maxRedirects: 0 });
      expect(anonymous.ok()).toBe(false);
      await page.goto(firstUrl);
      await logIn(page, 'ada');
      await page.waitForURL(appUrl + new URL(firstUrl).searchParams.get('next'));
      expect(JSON.parse(await page.textContent('pre')).user.email).toBe('ada@example.com');
      expect((await page.context().cookies(appUrl)).map(({ name }) => name)).toContain(cookie);
      await page.goto(`${appUrl}/dashboard`);
      expect(await page.textContent('h1')).toBe('Hello, ada');
      expect(internal.asked).toContain('/sso/jwks.json');
    });

    test.skipIf(isDev)('the build prints no warning about the bridge', () => {
      const lines = buildOutput.split('\n').filter((line) => !/ kB\b/.test(line));
      expect(lines.filter((line) => OURS.test(line.replaceAll(app.folder, '')))).toEqual([]);
    });

    test('git sees neither the secret nor the store', async () => {
      const ignored = await app.run('git ls-files --others --ignored --exclude-standard --directory');
      expect(ignored.split('\n')).toEqual(expect.arrayContaining(['.env', 'sso.sqlite3']));
      expect(await app.run('git ls-files --others --exclude-standard')).not.toMatch(/sqlite3|^\.env$/m);
    });

    test('a second run changes nothing', async () => {
      expect(await app.run('npx sso-bridge init')).toMatch(/^No file needed a change/);
    });

    test('doctor passes every check, with no flag', async () => {
      const { checks } = JSON.parse(await app.run('npx sso-bridge doctor --json'));
      expect(checks.filter(({ status }) => status !== 'pass')).toEqual([]);
      expect(checks.map(({ name }) => name)).toEqual(
        expect.arrayContaining(['guards', 'calls', 'ISSUER', 'open pages'])
      );
    });

    test.runIf(isDev)("doctor passes when SvelteKit adds a slash to the bridge's paths", async () => {
      const folder = join(app.folder, 'src/routes/[...rest]');
      mkdirSync(folder);
      writeFileSync(join(folder, '+page.js'), "export const trailingSlash = 'always';\n");
      writeFileSync(join(folder, '+page.svelte'), '<h1>Not moved yet</h1>\n');
      const status = async () => (await fetch(`${appUrl}/api/sso/health`, { redirect: 'manual' })).status;
      await until(async () => (await status()) === 308, 'vite to see the new route');
      expect(await app.run('npx sso-bridge doctor')).not.toMatch(/^(?:FAIL|WARN|SKIP)/m);
    });

    test('svelte-check finds no error, and no warning in what init wrote', () => {
      expect(checkOutput).toMatch(/COMPLETED \d+ FILES 0 ERRORS/);
      expect(checkOutput).not.toMatch(/WARNING "(?!src\/routes\/demo\/)/);
    });
  });
}
