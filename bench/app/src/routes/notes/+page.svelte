<script>
  const { data } = $props();
</script>

<h1>Notes of {data.name}</h1>
{#each data.lists as notes, index (index)}
  <ul>
    {#each notes as note (note.id)}<li>{note.text}</li>{/each}
  </ul>
{/each}
<form method="post" action="?/add">
  <label>New note <input name="text" required /></label>
  <button>Add</button>
</form>
