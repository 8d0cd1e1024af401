// A running pair of a released version, upgraded one side at a time while users are signed in and pages are open.
import { execFileSync, spawnSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { issuerEnv, manage, serveApp, serveDjango } from '../../scripts/lib/examples.js';
import { root } from '../../scripts/lib/run.js';
import { freePort, until } from '../../scripts/lib/servers.js';
import { sh } from '../packaged/support/shell.js';
import { launchBrowser, logIn } from '../support/browser.js';
import { Client } from '../support/client.js';
import { logInAt, PASSWORD } from '../support/django.js';
import { hasChromium, hasPythonModule, needs, programs } from '../support/needs.js';
import { tempFolder } from '../support/temp.js';
import { AUTH_SECRET } from '../support/tokens.js';

const COMMITS = { '0.1.0': '57c1df1', '0.2.0': 'fb59573' };

function hasCommit(version) {
  const found = spawnSync('git', ['cat-file', '-e', COMMITS[version]], { cwd: root }).status === 0;
  return needs(found, `The commit of version ${version}`, 'git fetch --unshallow');
}

/** `firstSides` has 'app', 'django' or both. */
export function describeUpgrade(version, firstSides) {
  const canRun = hasCommit(version) && hasPythonModule('django') && hasChromium();
  describe.runIf(canRun)(`upgrading from ${version}`, () => testUpgrade(version, firstSides));
}

function testUpgrade(version, firstSides) {
  let released, browser;
  beforeAll(async () => {
    released = tempFolder();
    const archive = execFileSync('git', ['archive', COMMITS[version]], { cwd: root, maxBuffer: 64 << 20 });
    execFileSync('tar', ['-x'], { cwd: released, input: archive });
    symlinkSync(join(root, 'node_modules'), join(released, 'node_modules'));
    await sh(released, join(root, 'node_modules/.bin/vite'), ['build']);
    browser = await launchBrowser();
    return () => browser.close();
  });

  /** Both examples. Each can be started from either checkout, on the same data. */
  async function createPair() {
    const [folder, port] = [tempFolder(), await freePort()];
    const [origin, djangoOrigin] = [`http://127.0.0.1:${port}`, `http://localhost:${await freePort()}`];
    const djangoEnv = {
      DJANGO_SECRET_KEY: 'a-django-secret-key-for-tests-0123456789-abcdefghijklmnop',
      DJANGO_DB: join(folder, 'django.sqlite3'),
      DJANGO_ORIGIN: djangoOrigin,
      APP_ORIGIN: origin
    };
    const appEnv = {
      ...issuerEnv(djangoOrigin),
      AUTH_SECRET,
      SSO_STORE: `sqlite:${join(folder, 'sso.sqlite3')}`
    };
    const servers = {};
    const stop = (side) => servers[side]?.stop();
    onTestFinished(() => Promise.all(['app', 'django'].map(stop)));
    const command = (checkout, ...args) =>
      manage(programs.python, { ...djangoEnv, CHECKOUT: checkout }, ...args);

    async function start(side, checkout) {
      await stop(side);
      if (side === 'app') return void (servers.app = await serveApp(port, appEnv, join(checkout, 'build')));
      await command(checkout, 'migrate');
      await command(checkout, 'demo_users', '--password', PASSWORD);
      servers.django = await serveDjango(programs.python, { ...djangoEnv, CHECKOUT: checkout });
    }
    async function signIn(username) {
      const client = new Client(origin);
      await logInAt(djangoOrigin, client, username);
      expect((await client.follow('/dashboard')).url.href).toBe(`${origin}/dashboard`);
      return client;
    }
    async function postAtDjango(client, path, fields) {
      const [, csrfmiddlewaretoken] = /name="csrfmiddlewaretoken" value="(\w+)"/.exec(
        (await client.get(djangoOrigin)).text
      );
      expect((await client.post(djangoOrigin + path, { csrfmiddlewaretoken, ...fields })).status).toBe(302);
    }
    return { origin, start, stop, command, signIn, postAtDjango };
  }

  /** Two tabs of one user, which stay open. 0.1.0 has no page with a form but the one that signs out. */
  async function openPages(origin) {
    const context = await browser.newContext();
    onTestFinished(() => context.close());
    const url = origin + (version === '0.1.0' ? '/dashboard' : '/notes');
    const pages = [await context.newPage(), await context.newPage()];
    await pages[0].goto(url);
    await logIn(pages[0]);
    await pages[0].waitForURL(url);
    for (const [step, page] of pages.entries()) {
      await page.goto(url, { waitUntil: 'networkidle' });
      if (version !== '0.1.0') await page.fill('[name=text]', `Typed before step ${step}`);
    }
    return pages;
  }

  test.each(firstSides.map((side) => (side === 'app' ? ['app', 'django'] : ['django', 'app'])))(
    'the %s first, then %s: nobody is signed out, and no event or typed text is lost',
    async (...order) => {
      const { origin, start, stop, command, signIn, postAtDjango } = await createPair();
      const checkouts = { app: released, django: released };
      for (const side of order) await start(side, released);
      const staying = [await signIn('member')];
      const leaving = [await signIn('staff'), await signIn('staff')];
      const pages = await openPages(origin);

      for (const [step, side] of order.entries()) {
        // These two events are still in the outbox when the upgrade happens.
        await stop('app');
        await postAtDjango(leaving[step], '/accounts/logout/');
        await postAtDjango(staying[0], '/editors/', { action: step ? 'leave' : 'join' });
        checkouts[side] = root;
        await start('django', checkouts.django);
        await start('app', checkouts.app);
        await until(
          async () => (await command(checkouts.django, 'sso_deliver')) && !(await leaving[step].me()),
          'the logout'
        );

        staying.push(await signIn('member'));
        for (const client of staying) {
          await expect
            .poll(async () => (await client.me()).user.roles, { timeout: 30_000 })
            .toEqual(step ? [] : ['editors']);
        }
        if (!step) expect(await leaving[1].me()).not.toBeNull();

        if (version === '0.1.0') continue;
        await pages[step].press('[name=text]', 'Enter');
        await pages[step].getByRole('listitem').getByText(`Typed before step ${step}`).waitFor();
      }

      await pages[0].getByRole('button', { name: 'Sign out' }).click();
      await pages[0].waitForURL(`${origin}/`);
      await pages[1].goto(`${origin}/dashboard`);
      await pages[1].waitForURL(/\/accounts\/login\//);

      // A session from before is renewed for calls, with no form, and still signs out of both.
      for (const client of staying) {
        expect(await client.follow('/notes')).toMatchObject({ status: 200, url: new URL(`${origin}/notes`) });
        await client.follow(await client.post('/api/sso/logout'));
        expect((await client.follow('/dashboard')).url.pathname).toBe('/accounts/login/');
      }
    }
  );
}
