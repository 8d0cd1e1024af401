<script lang="ts">
  import { enhance } from '$app/forms';
  import type { PageProps } from './$types';

  const { data, form }: PageProps = $props();
</script>

<svelte:head><title>Shop</title></svelte:head>

<h1>Shop</h1>
<p class="lead">
  This page is public. Django keeps the basket in your session, and it is still yours after you sign in.
</p>

{#if form?.problem}<p class="notice" role="alert">{form.problem}</p>{/if}
<div class="cards">
  {#each data.products as product (product.id)}
    <form class="card" method="post" action="?/add" use:enhance>
      <h2>{product.name}</h2>
      <p>{product.price}</p>
      <button name="product" value={product.id} aria-label="Add to basket: {product.name}">
        Add to basket
      </button>
    </form>
  {/each}
</div>

<section class="card narrow">
  <h2>Basket</h2>
  <ul aria-label="Basket">
    {#each data.basket.items as item (item.id)}<li>{item.quantity} × {item.name}</li>{/each}
  </ul>
  {#if data.basket.items.length}
    <form method="post" action="?/empty" use:enhance><button class="quiet">Empty the basket</button></form>
  {:else}
    <p>Your basket is empty.</p>
  {/if}
</section>
