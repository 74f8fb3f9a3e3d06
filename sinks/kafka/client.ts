export interface KafkaMessage {
  key: string | null;
  value: Buffer;
  timestamp: string;
  headers: Record<string, string>;
}

export interface TopicMessages {
  topic: string;
  messages: KafkaMessage[];
}

export interface KafkaProducer {
  connect(): Promise<void>;
  sendBatch(batch: { topicMessages: TopicMessages[]; acks: number; compression: number }): Promise<unknown>;
  disconnect(): Promise<void>;
}

/** What the sink needs of a kafkajs `Kafka` instance. */
export interface KafkaClient {
  producer(options: { retry: { retries: number } }): KafkaProducer;
}
