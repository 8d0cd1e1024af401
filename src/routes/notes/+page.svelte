<script lang="ts">
  import { enhance } from '$app/forms';
  import { untrack } from 'svelte';
  import type { PageProps, SubmitFunction } from './$types';

  const { data, form }: PageProps = $props();
  // A refused note comes back in `form` for a browser without scripts. With them, the field still holds it.
  const refusedText = untrack(() => form?.text);
  let isSaving = $state(false);

  const saveOnce: SubmitFunction = ({ cancel }) => {
    if (isSaving) return cancel();
    isSaving = true;
    return ({ update }) => update().finally(() => (isSaving = false));
  };
</script>

<svelte:head><title>Notes</title></svelte:head>

<h1>Notes</h1>
<p class="lead">Django keeps these. This page reads and adds them as you, through an ordinary DRF view.</p>

{#each data.messages as message (message)}<p class="notice" role="status">{message.text}</p>{/each}
<section class="card">
  <ul aria-label="Notes">
    {#each data.notes as note (note.id)}<li>{note.text}</li>{/each}
  </ul>
  {#if !data.notes.length}<p>You have no notes yet.</p>{/if}
</section>

{#if form?.problem}<p class="notice" role="alert">{form.problem}</p>{/if}
<form class="card narrow" method="post" use:enhance={saveOnce}>
  <label for="text">New note</label>
  <input id="text" name="text" value={refusedText} required />
  <button aria-disabled={isSaving}>Add</button>
  <span role="status">{isSaving ? 'Saving…' : ''}</span>
</form>
