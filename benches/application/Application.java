/** A store of documents, served by waves of threads. `compare` describes the work, and writes `Records`. */
public class Application {
    static final int SHARDS = 4;
    static final int REQUESTS = 2_000;

    interface Document { long digest(); }

    static long next(long seed) { return seed * 6364136223846793005L + 1442695040888963407L; }
    static int pick(long seed, int count) { return (int) (seed >>> 33) % count; }
    static String label(String word, long seed) { return word + "-" + pick(seed, 1_000_000); }
    static long weigh(String label) { return label.length() + label.charAt(label.length() - 1); }

    static final class Shard {
        final Document[] documents;
        long seed, sum;

        Shard(int count, long seed) {
            documents = new Document[count];
            for (int index = 0; index < count; index++) {
                seed = next(seed);
                documents[index] = Records.create(seed);
            }
            this.seed = seed;
        }

        void serve() {
            long seed = this.seed, sum = this.sum;
            for (int request = 0; request < REQUESTS; request++) {
                seed = next(seed);
                Document fresh = Records.create(seed);
                sum = sum * 31 + fresh.digest();
                seed = next(seed);
                if (request % 4 == 0) documents[pick(seed, documents.length)] = fresh;
                else if (request % 4 == 1) sum += documents[pick(seed, documents.length)].digest();
            }
            this.seed = seed;
            this.sum = sum;
        }
    }

    static void run(Shard[] shards, int waves) throws InterruptedException {
        var threads = new Thread[SHARDS];
        for (int wave = 0; wave < waves; wave++) {
            for (int index = 0; index < SHARDS; index++) (threads[index] = new Thread(shards[index]::serve)).start();
            for (var thread : threads) thread.join();
        }
    }

    public static void main(String[] args) throws InterruptedException {
        int documents = Integer.parseInt(args[0]), waves = Integer.parseInt(args[1]);
        var shards = new Shard[SHARDS];
        for (int index = 0; index < SHARDS; index++) shards[index] = new Shard(documents / SHARDS, index);
        run(shards, waves / 2);
        long start = System.nanoTime();
        run(shards, waves);
        long elapsed = System.nanoTime() - start, sum = 0;
        for (var shard : shards) sum = sum * 31 + shard.sum;
        System.out.println(elapsed + " " + sum);
    }
}
