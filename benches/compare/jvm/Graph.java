final class Graph {
    private static final class Vertex {
        long id;
        Vertex first;
        Vertex second;
    }

    private static Vertex build(Rng rng, int vertices) {
        Vertex[] all = new Vertex[vertices];
        for (int id = 0; id < vertices; id++) {
            all[id] = new Vertex();
            all[id].id = id;
        }
        for (Vertex vertex : all) {
            vertex.first = all[rng.below(vertices)];
            vertex.second = all[rng.below(vertices)];
        }
        return all[0];
    }

    static void run(int vertices, int collections, int walk) {
        Rng rng = new Rng();
        Vertex vertex = build(rng, vertices);
        System.gc();
        long start = System.nanoTime();
        for (int i = 0; i < collections; i++) {
            System.gc();
        }
        long nanos = (System.nanoTime() - start) / collections;
        long checksum = 0;
        for (int i = 0; i < walk; i++) {
            vertex = rng.below(2) == 0 ? vertex.first : vertex.second;
            checksum += vertex.id;
        }
        System.out.println("checksum=" + checksum + " collection_ns=" + nanos);
    }
}
