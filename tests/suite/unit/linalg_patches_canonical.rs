use saddlery_engine::linalg::Jagged;
use saddlery_engine::linalg::patches::canonical::Reordered;

/// A hub and a ring, whose vertices have these numbers.
fn wheel(numbers: [u32; 7]) -> Jagged<u32> {
    let spokes = (1..7).flat_map(|k| [(0, k), (k, k % 6 + 1)]);
    let edges = spokes.flat_map(|(i, j)| [(i, j), (j, i)]);
    Jagged::group(7, edges.map(|(i, j)| (numbers[i] as usize, numbers[j])))
}

#[test]
fn stars_of_one_shape_get_one_pattern() {
    let first = Reordered::canonical(&wheel([0, 1, 2, 3, 4, 5, 6]));
    for numbers in [[3, 0, 5, 1, 6, 2, 4], [6, 4, 2, 0, 1, 3, 5], [1, 6, 0, 2, 5, 4, 3]] {
        let old = wheel(numbers);
        let Reordered { graph, vertices, edges } = Reordered::canonical(&old);
        assert_eq!(graph, first.graph);
        for (&end, &edge) in graph.items.iter().zip(&edges) {
            assert_eq!(vertices[end as usize], old.items[edge as usize]);
        }
    }
}
