<script lang="ts">
  import { page } from '$app/state';
  import type { LayoutProps } from './$types';

  const { data, children }: LayoutProps = $props();
  const pages = {
    '/': 'Home',
    '/dashboard': 'Dashboard',
    '/notes': 'Notes',
    '/shop': 'Shop',
    '/admin': 'Admin'
  };
  const here = $derived(page.url.pathname + page.url.search);
</script>

<header>
  <nav aria-label="Main">
    <span class="brand">SvelteKit</span>
    {#each Object.entries(pages) as [href, label] (href)}
      <a {href} aria-current={data.path === href ? 'page' : undefined}>{label}</a>
    {/each}
    {#if data.djangoUrl}<a href={data.djangoUrl}>Django app</a>{/if}
    {#if data.session}
      <form class="end" method="post" action="/api/sso/logout">
        <button class="quiet">Sign out</button>
      </form>
    {:else}
      <a class="button end" href="/api/sso/login?next={encodeURIComponent(here)}" data-sveltekit-reload>
        Sign in
      </a>
    {/if}
  </nav>
</header>

<main>
  {#if data.unavailable}
    <p class="notice" role="status">Sign-in is unavailable for the moment. Public pages still work.</p>
  {/if}
  {@render children()}
</main>
