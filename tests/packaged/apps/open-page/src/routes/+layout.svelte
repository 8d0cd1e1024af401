<script lang="ts">
  import { resolve } from '$app/paths';
  import { onMount } from 'svelte';

  const { children } = $props();
  const home = resolve('/');
  onMount(() => document.body.setAttribute('data-hydrated', ''));
</script>

<nav>
  <a href="{home}dashboard/work">Work</a>
  <a href="{home}contact">Contact</a>
  <form method="post" action="{home}api/sso/logout"><button>Log out</button></form>
</nav>
{@render children()}
