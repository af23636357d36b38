import java.util.Arrays;

/** The workloads on the JVM. The runner passes the sizes; common/ describes them. */
public final class Main {
    public static void main(String[] args) throws Exception {
        int[] size = Arrays.stream(args).skip(1).mapToInt(Integer::parseInt).toArray();
        switch (args.length > 0 ? args[0] : "") {
            case "trees" -> Trees.run(size[0], size[1]);
            case "records" -> Records.run(size[0], size[1]);
            case "queue" -> Queue.run(size[0], size[1], size[2]);
            case "graph" -> Graph.run(size[0], size[1], size[2]);
            case "splay" -> Splay.run(size[0], size[1]);
            case "requests" -> Requests.run(size[0], size[1], size[2]);
            case "requests-vec" -> RequestsVec.run(size[0], size[1], size[2]);
            case "gcbench" -> GcBench.run(size[0], size[1], size[2], size[3]);
            default -> {
                System.err.println("usage: Main WORKLOAD SIZE...");
                System.exit(64);
            }
        }
    }
}
