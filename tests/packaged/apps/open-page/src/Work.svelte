<script lang="ts">
  import { enhance } from '$app/forms';
  import { invalidateAll } from '$app/navigation';
  import { onMount } from 'svelte';
  import { saveCommand, saveForm } from './work.remote';

  const { name }: { name?: string } = $props();
  let isBusy = $state(false);
  // Hydration sets an attribute that is not a constant.
  const action = $derived(name ? '?/save' : '');
  onMount(() => void Object.assign(window, { saveCommand, invalidateAll }));
</script>

<svelte:head><title>Private to {name}</title></svelte:head>

<main>
  <h1>Private to {name}</h1>
  <form id="native" method="post" {action} enctype="multipart/form-data">
    <label>Text <input name="text" /></label>
    <label>File <input name="file" type="file" /></label>
    <button>Save</button>
    <button id="other" formaction="?/save&other=%201">Save otherwise</button>
  </form>
  <form
    id="enhanced"
    method="post"
    {action}
    enctype="multipart/form-data"
    use:enhance={() => {
      isBusy = true;
      return ({ update }) => update().then(() => void (isBusy = false));
    }}
  >
    <label>Text <input name="text" /></label>
    <label>File <input name="file" type="file" /></label>
    <button disabled={isBusy}>Save</button>
  </form>
  <form id="remote" {...saveForm} enctype="multipart/form-data">
    <label>Text <input {...saveForm.fields.text.as('text')} /></label>
    <label>File <input {...saveForm.fields.file.as('file')} /></label>
    <button disabled={saveForm.pending > 0}>Save</button>
  </form>
</main>
